"""Whole control steps in closed loop on `arm`: degree 3, horizon 10, the block M."""

import numpy as np

from benchmarks.common import Lap, arm_data, draw_m, draw_m_with, in_turns, problem
from benchmarks.do_mpc_peer import do_mpc_controller
from benchmarks.uncondensed import Uncondensed
from koopman_core.arrays import Array
from koopman_id import Model, fit

RATIOS = (
    ("bilinear, kbmpc", "bilinear, uncondensed in OSQP", " (target: 300)"),
    ("nonlinear, rti", "nonlinear, knmpc", " (target: 60, with at most 1.2 times the error)"),
    ("nonlinear, rti without the observer", "nonlinear, knmpc", ""),
    ("nonlinear, rti", "nonlinear, do-mpc", ""),
)


def uncondensed(model: Model) -> Lap:
    planner, last = Uncondensed(model, problem()), np.zeros(len(model.input_names))

    def step(outputs: Array, window: Array) -> Array:
        last[:] = planner.plan(outputs, window, last).inputs[0]
        return last

    return draw_m_with(step)


def main() -> None:
    linear, bilinear, nonlinear = (fit(arm_data(), k) for k in ("linear", "bilinear", "nonlinear"))
    laps = in_turns(
        {
            "linear, kmpc": lambda: draw_m(linear, "kmpc"),
            "bilinear, kbmpc with OSQP": lambda: draw_m(bilinear, "kbmpc", solver="osqp"),
            "bilinear, kbmpc": lambda: draw_m(bilinear, "kbmpc"),
            "bilinear, uncondensed in OSQP": lambda: uncondensed(bilinear),
            "bilinear, rti": lambda: draw_m(bilinear, "rti"),
            "nonlinear, rti without the observer": lambda: draw_m(
                nonlinear, "rti", observer="none"
            ),
            "nonlinear, rti": lambda: draw_m(nonlinear, "rti"),
            "nonlinear, knmpc": lambda: draw_m(nonlinear, "knmpc"),
            "nonlinear, do-mpc": lambda: draw_m_with(do_mpc_controller(nonlinear, problem())),
        }
    )
    print(f"{'':38}{'error mm':>10}{'median us':>12}{'p99 us':>12}")
    for name, (errors, seconds) in laps.items():
        median, high = 1e6 * np.percentile(seconds, [50, 99])
        print(f"{name:38}{errors.mean() * 1e3:10.2f}{median:12,.0f}{high:12,.0f}")
    for name, baseline, target in RATIOS:
        ours, theirs = laps[name], laps[baseline]
        by_round = np.median(theirs.seconds, axis=1) / np.median(ours.seconds, axis=1)
        print(
            f"{name} against {baseline}{target}:\n"
            f"  {np.median(theirs.seconds) / np.median(ours.seconds):.0f} times as fast, "
            f"{by_round.min():.0f} to {by_round.max():.0f} by round, "
            f"with {ours.errors.mean() / theirs.errors.mean():.2f} times the error"
        )


if __name__ == "__main__":
    main()
