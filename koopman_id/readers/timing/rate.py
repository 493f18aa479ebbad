"""A log's sample time, and whether its rows can stand as evenly spaced samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from koopman_core.arrays import Array
from koopman_id.readers.log import Run
from koopman_id.readers.timing.stamps import DECISIVE, stamp_evidence
from koopman_id.readers.timing.tracks import SAME_INSTANT, steady_period, usual_step

_JUDGED_RUNS = 500  # The longest ones. More would take longer and tell no more.
_JUDGED_ROWS = 100_000  # Of each run, likewise.
_HARMLESS_JITTER = 0.02  # Of a step. Interpolating would do more harm than so little jitter.
_ENOUGH_COMMANDS = 200  # With fewer, sampling at their rate would leave too few snapshots.


@dataclass(frozen=True)
class Rate:
    """What the stamps say.

    Attributes:
        period: Seconds from row to row.
        jitter: The standard deviation of the steps, as a part of the period; 0 if they are equal.
        regular: Whether the rows are samples of an even process, whatever their stamps.
        usual_step: Seconds that few steps exceed.
        command_period: Seconds between commands, if many come at a slower rate of their own.
    """

    period: float
    jitter: float
    regular: bool
    usual_step: float
    command_period: float | None


def find_rate(runs: Sequence[Run]) -> Rate:
    """The rate of unbroken runs, each of at least two rows."""
    runs = sorted(runs, key=len, reverse=True)[:_JUDGED_RUNS]
    steps = np.concatenate([np.diff(run.times) for run in runs])
    slope, residuals = _line(runs)
    blur = 2 * max(float(np.spacing(np.abs(run.times).max())) for run in runs)
    doubt = (np.ptp(residuals) + blur) / (len(runs[0]) - 1) / len(runs) ** 0.25
    period, jitter = rounded(slope, doubt), float(steps.std() / slope)
    if np.ptp(steps) <= SAME_INSTANT * slope + blur:
        jitter, regular = 0.0, True
    else:
        evidence = stamp_evidence([run[:_JUDGED_ROWS] for run in runs])
        on_grid = np.quantile(np.abs(residuals), 0.95) <= slope
        regular = jitter <= _HARMLESS_JITTER or (
            _is_steady(runs, slope) and evidence < (DECISIVE if on_grid else -DECISIVE)
        )
        if not (regular or (on_grid and steps.max() < 1.9 * np.median(steps))):
            period = _commonest_step(steps)
    usual = usual_step(np.concatenate([[0], np.cumsum(steps)]))
    return Rate(period, jitter, regular, usual, _command_period(runs, period))


def rounded(period: float, doubt: float) -> float:
    """The period within `doubt` seconds that takes the fewest digits, in seconds or in hertz."""
    doubt = min(max(doubt, 1e-9 * period), 0.01 * period)
    for digits in range(1, 12):
        for candidate in (float(f"{period:.{digits}g}"), 1 / float(f"{1 / period:.{digits}g}")):
            if abs(candidate - period) <= doubt:
                return candidate
    return period


def _line(runs: Sequence[Run]) -> tuple[float, Array]:
    """The common slope of time against row, and each stamp's distance from its run's line."""
    rows = np.concatenate([np.arange(len(run)) - (len(run) - 1) / 2 for run in runs])
    since = [run.times - run.times[0] for run in runs]
    times = np.concatenate([t - t.mean() for t in since])
    slope = float(rows @ times / (rows @ rows))
    return slope, times - slope * rows


def _is_steady(runs: Sequence[Run], period: float) -> bool:
    """Whether the rate is the same throughout, over stretches long enough to even out jitter."""
    errors = []
    for run in runs:
        rows = min(32, len(run) - 1)
        errors.append(np.abs(run.times[rows:] - run.times[:-rows] - rows * period) / (rows + 8))
    return bool(np.quantile(np.concatenate(errors), 0.99) < 0.2 * period)


def _commonest_step(steps: Array) -> float:
    middle = np.quantile(steps, 0.5, method="lower")
    near = steps[np.abs(steps - middle) < middle / 2]
    if len(near) < len(steps) / 2:
        return rounded(float(steps.mean()), np.inf)
    return rounded(float(near.mean()), 3 * near.std() / np.sqrt(len(near)))


def _command_period(runs: Sequence[Run], period: float) -> float | None:
    """The rate at which the robot was controlled, which is the one that a controller needs."""
    inputs = runs[0].inputs
    if not isinstance(inputs, tuple):
        return None
    periods = [steady_period(track.times[np.isfinite(track.values)]) for track in inputs]
    if None in periods:
        return None
    slow = min(filter(None, periods))
    duration = sum(run.times[-1] - run.times[0] for run in runs)
    if slow < 1.5 * period or duration < _ENOUGH_COMMANDS * slow:
        return None
    whole = float(f"{round(slow / period) * period:.12g}")
    return whole if abs(whole - slow) < 0.01 * slow else rounded(slow, 0.002 * slow)
