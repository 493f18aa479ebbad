"""Each robot from log through `--auto` to closed loop: `python -m benchmarks.robots [NAME...]`."""

import sys

from benchmarks.robots import equations, standard
from benchmarks.robots.picture import draw
from benchmarks.robots.rig import control, log
from koopman_id import auto_fit

PICTURE = "out/robots.png"


def main() -> None:
    print(f"{'':14}{'error':>14}{'0.8 times':>11}{'1.25 times':>11}{'step us':>9}  model")
    runs = []
    for kind in (*standard.ROBOTS, standard.Panda, *equations.ROBOTS):
        if sys.argv[1:] and kind.__name__ not in sys.argv[1:]:
            continue
        robot = kind()
        model = auto_fit(log(robot)).model
        error, seconds = control(robot, model, trace=(trace := []))
        weak, strong = (control(robot, model, gain)[0] for gain in (0.8, 1.25))
        runs += [(robot, error, trace)] * (kind in standard.ROBOTS)
        print(
            f"{kind.__name__:14}{error:9.3g} {robot.unit:4}{weak:11.3g}{strong:11.3g}"
            f"{seconds * 1e6:9.0f}  {model.describe()}",
            flush=True,
        )
    if len(runs) == len(standard.ROBOTS):
        draw(PICTURE, runs)
        print(f"wrote {PICTURE}")


if __name__ == "__main__":
    main()
