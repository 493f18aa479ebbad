"""How a step grows with horizon and dictionary, and what an rti step consists of."""

import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from arm_sim import Arm
from benchmarks.common import PLANT, Lap, arm_data, draw_m, in_turns, problem
from koopman_app.tracking import track
from koopman_id import Model, fit
from koopman_mpc import Controller, block_m


def timing(lap: Lap) -> str:
    median, high = 1e6 * np.percentile(lap.seconds, [50, 99])
    return f"{median:,.0f} / {high:,.0f}".rjust(20)


def profile(model: Model) -> None:
    """Time the parts of real closed-loop steps."""
    controller = Controller(model, problem(), "rti")
    spent: dict[str, float] = defaultdict(float)
    per_step: list[dict[str, float]] = []

    def clock(owner: object, method: str, part: str) -> None:
        inner: Callable[..., object] = getattr(owner, method)

        def timed(*arguments: object) -> object:
            began = time.perf_counter()
            result = inner(*arguments)
            spent[part] += time.perf_counter() - began
            return result

        setattr(owner, method, timed)

    def next_step(_: int) -> None:
        per_step.append(dict(spent))
        spent.clear()

    clock(controller, "_observe", "observer and monitor")
    clock(controller._planner, "plan", "planning")
    with Arm(PLANT) as arm:
        whole = track(arm, controller, block_m(), next_step).step_us_median
    parts = {part: 1e6 * np.median([step[part] for step in per_step]) for part in per_step[0]}
    parts["checks and Python"] = whole - sum(parts.values())
    for part, microseconds in parts.items():
        print(f"  {part:28}{microseconds:6.0f} us{microseconds / whole:6.0%}")


def main() -> None:
    models = {degree: fit(arm_data(), degree=degree, ridge=1e-6) for degree in (1, 2, 3, 4, 5)}
    cases = [(models[3], horizon) for horizon in (30, 100)] + [(m, 10) for m in models.values()]
    print(f"{'bilinear, median / p99 us':30}{'kbmpc':>20}{'rti':>20}")
    for model, horizon in cases:
        laps = in_turns({m: partial(draw_m, model, m, horizon=horizon) for m in ("kbmpc", "rti")})
        label = f"  {model.size} functions, horizon {horizon}"
        print(f"{label:30}{''.join(map(timing, laps.values()))}", flush=True)
    print("rti with the input's bound and rate binding, median us for each step of the horizon")
    tight = {"input_min": -0.6, "input_max": 0.6, "input_rate": 2.0}
    laps = in_turns(
        {n: partial(draw_m, models[2], "rti", horizon=n, **tight) for n in (10, 30, 100)}
    )
    for horizon, lap in laps.items():
        print(f"  horizon {horizon:<20}{1e6 * np.median(lap.seconds) / horizon:6.0f}")
    print("An rti step on the nonlinear degree 3 model")
    profile(fit(arm_data(), "nonlinear"))


if __name__ == "__main__":
    main()
