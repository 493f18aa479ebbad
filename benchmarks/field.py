"""`--auto` on the public benchmarks of nonlinear system identification, and its verdict on them.

python -m benchmarks.field [--budget SECONDS] [NAME...]
"""

import argparse
import time
from typing import NamedTuple

import numpy as np

from benchmarks.common import PUBLIC_DATA
from koopman_id import Dataset, Model, Selection, auto_fit, read_data, validate
from koopman_id.model.embedding import Rows, Runs

DRONE_HORIZON = 50  # steps; the drone's benchmark measures the position half a second ahead


class Benchmark(NamedTuple):
    """A run may use the first `window` rows to find its state. `scale` turns errors into `unit`."""

    window: int
    unit: str
    scale: float


BENCHMARKS = {
    "silverbox": Benchmark(50, "mV", 1e3),
    "wiener_hammerstein": Benchmark(50, "mV", 1e3),
    "emps": Benchmark(20, "mm", 1e3),
    "cascaded_tanks": Benchmark(50, "V", 1),
    "nanodrone": Benchmark(50, "m", 1),
    "ballbeam": Benchmark(20, "mm", 1e3),
}


def free_run_errors(model: Model, test: Dataset, window: int) -> list[float]:
    """The RMSE of each episode, after the window."""
    misses = (model.simulate(e.outputs[:window], e.inputs[:-1]) - e.outputs for e in test.episodes)
    return [float(np.sqrt(np.mean(miss[window:] ** 2))) for miss in misses]


def position_error(model: Model, test: Dataset, window: int) -> list[float]:
    """The mean distance at the end of runs from every row after the window."""
    rows = Rows(test, model.embedding)
    starts = np.concatenate([np.arange(a + window - 1, b - DRONE_HORIZON) for a, b in rows.spans])
    predicted = model.free_runs(rows, Runs(starts, np.full_like(starts, DRONE_HORIZON)))
    misses = predicted[DRONE_HORIZON - 1 :: DRONE_HORIZON] - rows.outputs[starts + DRONE_HORIZON]
    return [float(np.linalg.norm(misses[:, :3], axis=1).mean())]


def compare_verdict(selection: Selection, test: Dataset) -> None:
    """Print the verdict's errors over the same measure on data that the search never saw."""
    model, verdict = selection.model, selection.verdict
    measured, true = np.vstack([e.outputs for e in test.episodes]), []
    predicted = np.concatenate([np.arange(len(e)) > model.embedding.history for e in test.episodes])
    for horizon in verdict.horizons:
        result = validate(model, test, horizon)
        misses = (np.vstack(result.predictions) - measured)[predicted] / model.scaling.outputs.scale
        true.append(np.inf if result.diverged else np.sqrt(np.mean(misses**2, axis=1)).mean())
    print(f"  {'steps':10}" + "".join(f"{steps:10}" for steps in verdict.horizons))
    for name, errors in (("verdict, %", verdict.errors), ("test, %", true)):
        print(f"  {name:10}" + "".join(f"{100 * error:10.3g}" for error in errors), flush=True)


def report(name: str, selection: Selection, test: Dataset) -> None:
    """Print the benchmark's own measure, and the verdict beside the truth."""
    window, unit, scale = BENCHMARKS[name]
    measure = position_error if name == "nanodrone" else free_run_errors
    errors = " / ".join(f"{scale * error:.3g}" for error in measure(selection.model, test, window))
    print(f"  test error {errors} {unit}")
    compare_verdict(selection, test)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--budget", type=float, default=60.0)
    args, folder = parser.parse_args(), PUBLIC_DATA / "benchmarks"
    if not folder.is_dir():
        print(f"skipped: the public data is not at {PUBLIC_DATA}; set KOOPMAN_DATA")
        return
    for name in args.names or BENCHMARKS:
        train, began = read_data(folder / f"{name}_train.csv.gz"), time.perf_counter()
        selection = auto_fit(train, budget=args.budget)
        print(f"{name}, {time.perf_counter() - began:.0f} s: {selection.ranking[0].description}")
        report(name, selection, read_data(folder / f"{name}_test.csv.gz", lag=train.lag))


if __name__ == "__main__":
    main()
