"""From a log with any timing to evenly sampled episodes, with a note of all that it took."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError
from koopman_core.phrases import counted, listed
from koopman_core.spelling import spelled
from koopman_id.data.episodes import Episode
from koopman_id.readers.log import Log, Run, Track
from koopman_id.readers.timing.rate import Rate, find_rate
from koopman_id.readers.timing.stamps import unbroken
from koopman_id.readers.timing.tracks import SAME_INSTANT, hold, interpolate, usual_step

SAME_RATE = 0.01  # Sample times this close are one: a model's own error is larger.
_PROMPT = 0.25  # Periods within which a command answers a sample, as in the live recorder.
_NOTED_JITTER = 0.005  # Of a step. Less would be printed as 0%.
_SPARSEST = 100  # Samples a row. Far beyond any gap that is interpolated, yet cheap to lay out.
_NOTES = {
    "untimed": ("row", "left out {} without a time"),
    "reversed": ("row", "reversed {} logged newest first"),
    "sorted": ("row", "sorted {} logged out of order"),
    "misplaced": ("row", "kept {} in place despite an earlier time stamp"),
    "copies": ("row", "left out {} logged twice"),
    "repeats": ("row", "took {} with a repeated time stamp as new samples"),
    "restarts": ("place", "split at {} where time starts again"),
    "gaps": ("gap", "split at {} in time"),
    "holes": ("place", "split at {} where a value is missing"),
    "unusable": ("row", "left out {} without an output, an input or a neighbour"),
}


class Sampler:
    """Judges a log's timing, then gives its episodes at a sample time.

    Attributes:
        sample_time: The one that suits the log best, in seconds.
    """

    def __init__(self, log: Log) -> None:
        self.log = log
        self._tally: Counter[str] = Counter()
        pieces = [piece for run in log.runs for piece in unbroken(run, self._tally)]
        self._runs = [piece for piece in pieces if len(piece) > 1]
        self._tally["unusable"] += len(pieces) - len(self._runs)
        if not self._runs:
            raise DataError(
                f"has no two consecutive samples; record for longer, or check {spelled('time')}"
            )
        self._rate = find_rate(self._runs)
        if log.sample_time and abs(self._rate.period / log.sample_time - 1) < 2 * SAME_RATE:
            self._rate = replace(self._rate, period=log.sample_time)
        self.sample_time = self._rate.command_period or self._rate.period

    @property
    def period(self) -> float:
        """Seconds between the logged samples."""
        return self._rate.period

    def episodes(self, sample_time: float) -> list[Episode]:
        """Episodes that are finite, except perhaps in their last input. The log gets the notes."""
        episodes: list[Episode] = []
        for run in self._runs:
            if self._can_keep(run, sample_time):
                even = Episode(run.times, run.outputs, _kept_inputs(run), run.label)
            else:
                even = self._resampled(run, sample_time)
                self._tally["old"] += len(run)
                self._tally["new"] += len(even)
            episodes += _complete(even, self._tally)
        self.log.notes.extend(self._notes(sample_time))
        if not episodes:
            names = [name for group in self.log.outputs + self.log.inputs for name in group]
            raise DataError(
                f"has no two samples {sample_time:g} s apart with values for all of "
                f"{listed(names)} ({'; '.join(self.log.notes)}); check the signals and "
                f"{spelled('dt')}"
            )
        return episodes

    def _can_keep(self, run: Run, sample_time: float) -> bool:
        rate = self._rate
        if abs(rate.period / sample_time - 1) > SAME_RATE:
            return False
        steps = len(run) - 1
        drift = abs((run.times[-1] - run.times[0]) / rate.period - steps)
        if rate.regular:
            return drift <= 2 * SAME_RATE * steps + 6 * rate.jitter
        return bool(np.abs(np.diff(run.times) / rate.period - 1).max() <= SAME_INSTANT)

    def _resampled(self, run: Run, sample_time: float) -> Episode:
        origin, times = run.times[0], run.times - run.times[0]
        if len(run) > 8 and (step := np.median(np.diff(times))) > 1.6 * sample_time:
            raise DataError(
                f"episode {run.label or 0} is sampled every {step:g} s and others every "
                f"{sample_time:g} s; give {spelled('dt', float(f'{step:g}'))} to bring all to "
                "the slower rate"
            )
        if times[-1] > _SPARSEST * len(run) * sample_time:  # A few rows around a damaged stamp.
            return Episode(run.times, run.outputs, _kept_inputs(run), run.label)[:1]
        if self._rate.regular and self._rate.jitter:
            times = _evened(times)
        if isinstance(run.inputs, tuple):
            tracks = [Track(track.times - origin, track.values) for track in run.inputs]
            tolerances = [_promptness(track, sample_time) for track in tracks]
        else:
            tracks = [Track(times, values) for values in run.inputs.T]
            tolerances = [SAME_INSTANT * self.period] * len(tracks)
        grid = _grid(times, tracks, sample_time, self._rate)
        step = self._rate.usual_step
        outputs = [interpolate(Track(times, values), grid, step) for values in run.outputs.T]
        # A first row that is stamped a little late still opens the first period.
        spans = np.concatenate([[max(grid[0], 0.0)], grid[1:]])
        inputs = [hold(t, spans, slack) for t, slack in zip(tracks, tolerances, strict=True)]
        return Episode(origin + grid, np.column_stack(outputs), np.column_stack(inputs), run.label)

    def _notes(self, sample_time: float) -> Iterator[str]:
        tally, rate = self._tally, self._rate
        for key, (noun, note) in _NOTES.items():
            if tally[key]:
                yield note.format(counted(tally[key], noun))
        uneven = f"steps of {rate.period:g} s that vary by {rate.jitter:.0%}"
        if tally["old"]:
            steps = uneven if rate.jitter > _NOTED_JITTER else f"steps of {rate.period:g} s"
            is_chosen = sample_time == rate.command_period
            why = f", the commands' period ({spelled('dt')} sets another)" if is_chosen else ""
            yield (
                f"resampled {counted(tally['old'], 'row')} with {steps} to {tally['new']:,} "
                f"at {sample_time:g} s{why}: outputs interpolated, inputs averaged"
            )
            return
        if rate.jitter > _NOTED_JITTER:
            yield f"took the rows as evenly spaced, despite {uneven}"
        if abs(rate.period / sample_time - 1) > 1e-4:
            yield f"took the sample time of {rate.period:g} s as {sample_time:g} s"
        if isinstance(self._runs[0].inputs, tuple):
            yield "held each command until the next, and averaged where it changes between samples"


def _kept_inputs(run: Run) -> Array:
    if not isinstance(run.inputs, tuple):
        return run.inputs
    step = (run.times[-1] - run.times[0]) / (len(run) - 1)
    return np.column_stack([hold(t, run.times, _promptness(t, step)) for t in run.inputs])


def _promptness(track: Track, sample_time: float) -> float:
    return _PROMPT * min(sample_time, usual_step(track.times[:1000]) or sample_time)


def _evened(times: Array) -> Array:
    """The times of an even process, from stamps with noise: they may wander, but not jump."""
    rows = np.arange(len(times))
    trend = rows * times[-1] / rows[-1]
    reach = min(50, (len(times) - 1) // 2)
    padded = np.pad(times - trend, reach, mode="reflect")
    return trend + np.convolve(padded, np.ones(2 * reach + 1) / (2 * reach + 1), "valid")


def _grid(times: Array, inputs: list[Track], sample_time: float, rate: Rate) -> Array:
    """Even times over the run, placed where they need the least interpolation."""
    changes = np.unique(
        np.concatenate([t.times[1:][np.abs(np.diff(t.values)) > 0] for t in inputs])
    )
    changes = changes[(changes >= times[0]) & (changes <= times[-1])]
    period = rate.period
    # Under jitter the first and the last sample may lie just inside their places on the grid.
    anchor, reach = times[0], (0.45 if rate.jitter else SAME_INSTANT) * period
    if sample_time < 1.5 * period:
        phases = np.exp(2j * np.pi * times / sample_time).mean()
        if abs(phases) > 0.3:  # The stamps cluster on a grid; 1 is exactly, and 0 not at all.
            anchor = np.angle(phases) / (2 * np.pi) * sample_time
            anchor *= abs(anchor) > SAME_INSTANT * period
    elif 0 < len(changes) <= 1.2 * times[-1] / sample_time + 1:
        # A slow command should change at the samples, not between them.
        anchor = times[np.argmin(np.abs(times - (changes[0] - _PROMPT * period)))]
    first = np.ceil((times[0] - reach - anchor) / sample_time)
    last = np.floor((times[-1] + reach - anchor) / sample_time)
    return anchor + np.arange(first, max(last, first) + 1) * sample_time


def _complete(episode: Episode, tally: Counter[str]) -> list[Episode]:
    """The stretches over which both outputs and the input between them are known."""
    outputs, inputs = episode.outputs, episode.inputs[:-1]
    if len(inputs) and not (np.isnan(outputs).any() or np.isnan(inputs).any()):
        return [episode]
    measured = ~np.isnan(outputs.max(axis=1))
    usable = measured[:-1] & measured[1:] & ~np.isnan(inputs.max(axis=1))
    edges = np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2)
    pieces = [episode[start : end + 1] for start, end in edges]
    tally["holes"] += max(len(pieces) - 1, 0)
    tally["unusable"] += len(episode) - sum(map(len, pieces))
    return pieces
