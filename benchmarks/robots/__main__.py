"""Each robot from log through `--auto` to closed loop: `python -m benchmarks.robots [NAME...]`."""

import sys

from benchmarks.robots import equations, standard
from benchmarks.robots.rig import control, log
from koopman_id import auto_fit


def main() -> None:
    print(f"{'':14}{'error':>14}{'0.8 times':>11}{'1.25 times':>11}{'step us':>9}  model")
    for kind in (*standard.ROBOTS, standard.Panda, *equations.ROBOTS):
        if sys.argv[1:] and kind.__name__ not in sys.argv[1:]:
            continue
        robot = kind()
        model = auto_fit(log(robot)).model
        (error, seconds), (weak, _), (strong, _) = (
            control(robot, model, g) for g in (1, 0.8, 1.25)
        )
        print(
            f"{kind.__name__:14}{error:9.3g} {robot.unit:4}{weak:11.3g}{strong:11.3g}"
            f"{seconds * 1e6:9.0f}  {model.describe()}",
            flush=True,
        )


if __name__ == "__main__":
    main()
