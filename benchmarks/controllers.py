"""Whole control steps in closed loop on `arm`: degree 3, horizon 10, the block M."""

import numpy as np

from benchmarks.common import PLANT, arm_data, draw_m_with, problem, quickest
from benchmarks.do_mpc_peer import do_mpc_controller
from benchmarks.uncondensed import Uncondensed
from koopman_id import Model, fit
from koopman_id.arrays import Array


def report(name: str, errors: Array, seconds: Array) -> float:
    """Print one row, and return the median step."""
    median, high = np.percentile(seconds, [50, 99])
    print(
        f"  {name:34}{errors.mean() * 1e3:10.2f}{median * 1e6:12,.0f}{high * 1e6:12,.0f}",
        flush=True,
    )
    return float(median)


def ours(name: str, model: Model, method: str, **settings: object) -> tuple[float, float]:
    run = quickest(model, method, **settings)
    return report(name, run.errors, run.step_seconds), run.mean_error


def uncondensed(model: Model) -> float:
    planner, last = Uncondensed(model, problem()), np.zeros(len(model.input_names))

    def step(outputs: Array, window: Array) -> Array:
        last[:] = planner.plan(outputs, window, last).inputs[0]
        return last

    return report("uncondensed, OSQP", *draw_m_with(step))


def main() -> None:
    linear, bilinear, nonlinear = (fit(arm_data(), k) for k in ("linear", "bilinear", "nonlinear"))
    print(f"{PLANT.name:36}{'error mm':>10}{'median us':>12}{'p99 us':>12}")
    print("linear model")
    ours("kmpc", linear, "kmpc")
    print("bilinear model")
    kbmpc, _ = ours("kbmpc", bilinear, "kbmpc")
    ours("kbmpc, OSQP", bilinear, "kbmpc", solver="osqp")
    plain = uncondensed(bilinear)
    ours("rti", bilinear, "rti")
    print("nonlinear model")
    rti, rti_error = ours("rti", nonlinear, "rti")
    bare, bare_error = ours("rti, no observer (as knmpc)", nonlinear, "rti", observer="none")
    knmpc, knmpc_error = ours("knmpc", nonlinear, "knmpc")
    peer = report("do-mpc", *draw_m_with(do_mpc_controller(nonlinear, problem())))
    print(f"kbmpc is {plain / kbmpc:.0f} times faster than uncondensed (target: 300)")
    print(
        f"rti is {knmpc / rti:.0f} times faster than knmpc (target: 40), with "
        f"{rti_error / knmpc_error:.2f} times its error (target: 1.2); without the observer "
        f"{knmpc / bare:.0f} and {bare_error / knmpc_error:.2f}\n"
        f"rti is {peer / rti:.0f} times faster than do-mpc"
    )


if __name__ == "__main__":
    main()
