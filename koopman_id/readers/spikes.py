"""Isolated impossible values among the outputs, such as a rate derived across an angle's wrap.

A spike leaves the signal and is back within three samples, by a leap far larger than any other
step that the signal makes. A real step does not come back. A real impact rings or decays, or it
changes the course of another signal at that moment; a fault of a sensor leaves no trace.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import accumulate

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.phrases import counted
from koopman_core.spelling import spelled
from koopman_id.data.angles import TURN
from koopman_id.readers.log import Log, Run, Track
from koopman_id.readers.timing.tracks import outputs_at

_FAR = 4.0  # Times a step. Gaussian noise is past that many of its 90th percentile once in 1e10.
_WIDEST = 3  # Samples. Anything longer is the signal's own behaviour, or a fault to look into.
_WINDOW = 2 * _WIDEST + 1  # The shortest running median that passes over such a spike.
_FAINT = 0.02  # Of a spike's size. A smaller neighbour is noise, and no tail that decays.
_ALIKE = 0.85  # Of the largest: the same error, divided by steps of time that jitter.
_CHANCE = 0.05  # Of a coincidence with another signal's events, below which it is no coincidence.

Spike = tuple[int, Indices]  # The run, and the samples of its track.


def without_spikes(log: Log) -> Log:
    """The log with NaN in place of each spike, and a note on each output that had some."""
    judged = {index: run for index, run in enumerate(log.runs) if len(run) > _WINDOW}
    signals = {index: _tracks(run) for index, run in judged.items()}
    names = [name for group in log.outputs for name in group]
    mended: dict[int, list[Track]] = {}
    notes = []
    for column, name in enumerate(names):
        spikes = list(_spikes({index: tracks[column] for index, tracks in signals.items()}))
        values: list[float] = []
        for index, rows in spikes and _without_impacts(spikes, column, signals):
            if index not in mended:
                mended[index] = [Track(t, v.copy()) for t, v in signals[index][: len(names)]]
            values += signals[index][column].values[rows].tolist()
            mended[index][column].values[rows] = np.nan
        if values:
            notes.append(
                f"left out {counted(len(values), 'isolated impossible value')} of {name}, such as "
                f"{max(values, key=abs):.6g}; {spelled('keep_spikes', True)} keeps them"
            )
    runs = list(log.runs)
    for index, outputs in mended.items():
        times = runs[index].times if runs[index].sources else outputs[0].times
        runs[index] = replace(runs[index], outputs=outputs_at(outputs, times))
    return replace(log, runs=runs, notes=log.notes + notes)


def _tracks(run: Run) -> list[Track]:
    """The outputs as they were logged, then the inputs."""
    # The times of a table's rows may be missing or out of order.
    times = run.times if run.sources else np.arange(len(run), dtype=float)
    outputs = run.sources or [Track(times, values) for values in run.outputs.T]
    inputs = (
        run.inputs if isinstance(run.inputs, tuple) else [Track(times, v) for v in run.inputs.T]
    )
    return [*outputs, *inputs]


def _spikes(tracks: Mapping[int, Track]) -> Iterator[Spike]:
    """Of one output, by its shape alone."""
    known = {run: np.flatnonzero(np.isfinite(track.values)) for run, track in tracks.items()}
    runs = {
        run: _unwrapped(tracks[run].values[rows])
        for run, rows in known.items()
        if len(rows) > _WINDOW
    }
    steps = np.abs(np.concatenate([[0], *map(np.diff, runs.values())]))
    if not steps.any() or steps.max() <= (leap := _FAR * np.quantile(steps[steps > 0], 0.9)):
        return
    from scipy.ndimage import median_filter  # Slow to import, and most logs never get here.

    distances = {n: np.abs(v - median_filter(v, _WINDOW, mode="mirror")) for n, v in runs.items()}
    largest = max(np.abs(np.diff(v[distances[n] <= leap])).max(initial=0) for n, v in runs.items())
    for run in runs:
        away = np.flatnonzero(distances[run] > leap)
        for rows in np.split(away, np.flatnonzero(np.diff(away) > 1) + 1) if len(away) else ():
            sizes = distances[run][rows]
            sizes = sizes[sizes > _FAINT * sizes.max()]
            # Three samples can draw a real pulse, which rises and falls. A fault repeats itself.
            is_fault = len(sizes) < _WIDEST or sizes.min() > _ALIKE * sizes.max()
            if is_fault and sizes.min() > _FAR * largest:
                yield run, known[run][rows]


def _without_impacts(
    spikes: list[Spike], column: int, signals: Mapping[int, list[Track]]
) -> list[Spike]:
    """Those that do not coincide with the rare changes of course of some other signal."""
    from scipy.special import bdtrc

    starts = np.cumsum([0, *(len(tracks[column].times) for tracks in signals.values())])
    first = dict(zip(signals, starts, strict=False))
    moments = [first[run] + max(rows[0] - 1, 0) for run, rows in spikes]
    witnesses = []
    for other in set(range(len(signals[spikes[0][0]]))) - {column}:
        misses = np.concatenate([_misses(t[other], t[column].times) for t in signals.values()])
        witnesses.append(misses > _FAR * np.quantile(misses, 0.75))
    real = np.zeros(len(spikes), dtype=bool)
    # Among many signals, one or another has an event by chance. So the rarest are pooled.
    for events in accumulate(sorted(witnesses, key=np.mean), np.logical_or):
        hits = events[moments]
        if hits.mean() >= 0.5 and bdtrc(hits.sum() - 1, len(hits), events.mean()) < _CHANCE:
            real |= hits
    # What is no larger than a real impact is not impossible, even if its trace is too faint to see.
    values = {run: signals[run][column].values for run, _ in spikes}
    middles = {run: np.nanmedian(each) for run, each in values.items()}
    sizes = np.array([np.abs(values[run][rows] - middles[run]).max() for run, rows in spikes])
    return [spikes[n] for n in np.flatnonzero(sizes > sizes[real].max(initial=-1))]


def _misses(track: Track, times: Array) -> Array:
    """For each time, how far the track ends up from its course, once a spike would be over."""
    known = np.isfinite(track.values)
    if known.sum() < 2 or len(times) < 2:
        return np.zeros(len(times))
    values = np.interp(times, track.times[known], _unwrapped(track.values[known]))
    padded = np.pad(values, _WIDEST + 1, mode="reflect", reflect_type="odd")
    expected, reached = 2 * values - padded[: len(values)], padded[-len(values) :]
    if np.abs(values).max() <= 1:  # It may be part of a quaternion, whose sign means nothing.
        return np.abs(np.abs(reached) - np.abs(expected))
    return np.abs(reached - expected)


def _unwrapped(values: Array) -> Array:
    """The jumps of an angle that wraps are no steps."""
    return np.unwrap(values) if 0.95 < np.ptp(values) / TURN < 1.001 else values
