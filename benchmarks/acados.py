"""Our whole step from Python beside the time that acados spends in its own C, and beside IPOPT."""

from functools import partial

import numpy as np

from benchmarks.acados_peer import HOME, SOLVERS, Acados
from benchmarks.common import Lap, arm_data, draw_m, draw_m_with, in_turns, problem
from koopman_id import fit

OURS = {"rti": {}, "rti, no observer or monitor": {"observer": "none", "monitor": False}}


def own_time(peer: Acados, horizon: int) -> Lap:
    peer.reset()
    errors, _ = draw_m_with(peer.step, horizon)
    return Lap(errors, np.array(peer.own_seconds))


def main() -> None:
    if not HOME.is_dir():
        print("skipped: acados is not installed; `make bench` installs it where it has a wheel")
        return
    model = fit(arm_data(), "nonlinear")
    for horizon, solvers in ((10, list(SOLVERS)), (100, ["HPIPM"])):
        contenders = {
            name: partial(draw_m, model, "rti", horizon=horizon, **settings)
            for name, settings in OURS.items()
        }
        for solver in solvers:
            peer = Acados(model, problem(horizon=horizon), solver)
            contenders[f"acados, {solver}"] = partial(own_time, peer, horizon)
        laps = in_turns(contenders)
        medians = {name: np.median(lap.seconds) for name, lap in laps.items()}
        best = min((name for name in laps if name not in OURS), key=medians.__getitem__)
        print(f"{f'horizon {horizon}':32}{'error mm':>10}{'median us':>11}  of {best}, by round")
        for name, (errors, seconds) in laps.items():
            shares = np.median(seconds, axis=1) / np.median(laps[best].seconds, axis=1)
            print(
                f"  {name:30}{errors.mean() * 1e3:10.2f}{medians[name] * 1e6:11,.0f}"
                f"{medians[name] / medians[best]:7.2f}, {shares.min():.2f} to {shares.max():.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
