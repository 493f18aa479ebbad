"""Fitting and predicting beside pykoop, and a fit on 1.2 million snapshots."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pykoop

from arm_sim import collect
from benchmarks.common import PLANT, arm_data, median_seconds
from koopman_id import Dataset, fit, write_data

STEPS = 400


def pykoop_pipeline() -> pykoop.KoopmanPipeline:
    """The same 336 functions: monomials up to degree 3 and 1, each alone and times each input."""
    monomials = pykoop.SplitPipeline([("monomials", pykoop.PolynomialLiftingFn(order=3))])
    steps = [
        ("state", monomials),
        ("inputs", pykoop.BilinearInputLiftingFn()),
        ("one", pykoop.ConstantLiftingFn()),
    ]
    return pykoop.KoopmanPipeline(steps, pykoop.Edmd())


def beside_pykoop(data: Dataset) -> None:
    table = np.vstack(
        [np.c_[np.full(len(e), i), e.outputs, e.inputs] for i, e in enumerate(data.episodes)]
    )
    peer, options = pykoop_pipeline(), {"n_inputs": len(data.input_names), "episode_feature": True}
    fits = [
        median_seconds(work, 9)
        for work in (lambda: fit(data, ridge=0), lambda: peer.fit(table, **options))
    ]
    print(f"{'bilinear, degree 3':34}{'ours ms':>10}{'pykoop ms':>11}{'ratio':>8}{'differ by':>12}")
    ours, theirs = fits
    print(f"  {'fit (target: 2)':32}{ours * 1e3:10.1f}{theirs * 1e3:11.1f}{theirs / ours:8.1f}")

    start = np.array([[0, 1 / 3, 0, 2 / 3, 0, 1]])
    inputs = 0.4 * np.sin(np.arange(STEPS + 1)[:, None] * [0.05, 0.08, 0.11])
    model = fit(data, ridge=0, relift=True)  # as pykoop does
    runs = (
        lambda: model.simulate(start, inputs[:-1]),
        lambda: peer.predict_trajectory(start, inputs, episode_feature=False),
    )
    ours, theirs = (median_seconds(run, 5) for run in runs)
    name, gap = f"{STEPS} steps (target: 100)", np.abs(runs[0]() - runs[1]()).max()
    print(f"  {name:32}{ours * 1e3:10.1f}{theirs * 1e3:11.1f}{theirs / ours:8.0f}{gap:12.0e}")


def large_fits(data: Dataset) -> None:
    """The whole command in a process of its own, from a CSV file to the verdict."""
    print(
        f"{'koopman fit (target: under 1 GB)':34}{'seconds':>10}{'peak MB':>11}{'fit alone s':>13}"
    )
    for copies in (10, 30, 100):
        large = data.with_episodes(data.episodes * copies)
        with tempfile.TemporaryDirectory() as folder:
            write_data(log := Path(folder, "data.csv"), large)
            began = time.perf_counter()
            peak = subprocess.check_output(
                [sys.executable, "-c", MEASURED_FIT, log, Path(folder, "m.yaml")],
                text=True,
                stderr=subprocess.DEVNULL,
            )
            seconds = time.perf_counter() - began
        began = time.perf_counter()
        fit(large)
        alone = time.perf_counter() - began
        megabytes = int(peak.split()[-2]) / 1e3
        print(
            f"  {f'{large.snapshots:,} snapshots':32}{seconds:10.1f}{megabytes:11.0f}{alone:13.2f}",
            flush=True,
        )


MEASURED_FIT = """
import sys
from koopman_app.cli import main
assert main(["fit", sys.argv[1], "--out", sys.argv[2]]) == 0
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def main() -> None:
    # Noise makes the monomials independent, so that both must find the same solution.
    beside_pykoop(collect(PLANT, 12_000, noise=5e-3))
    large_fits(arm_data())


if __name__ == "__main__":
    main()
