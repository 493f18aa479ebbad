"""Isolated impossible values among the outputs, such as a rate derived across an angle's wrap.

A spike leaves the signal and is back within three samples, by a leap far larger than any other
step that the signal makes. A real step does not come back. A real impact rings or decays, or it
changes the course of another signal at that moment; a fault of a sensor leaves no trace.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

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
_CHANCE = 0.05  # Of a coincidence with another signal's events, below which it is no coincidence.

Spike = tuple[int, Indices]  # The run, and the samples of its track.


def without_spikes(log: Log) -> Log:
    """The log with NaN in place of each spike, and a note on each output that had some."""
    judged = [index for index, run in enumerate(log.runs) if len(run) > _WINDOW]
    signals = [_tracks(log.runs[index]) for index in judged]
    names = [name for group in log.outputs for name in group]
    found = {
        column: _without_impacts(spikes, column, signals)
        for column in range(len(names))
        if (spikes := list(_spikes([tracks[column] for tracks in signals])))
    }
    runs, notes = list(log.runs), []
    for column, spikes in found.items():
        values = [v for run, rows in spikes for v in signals[run][column].values[rows]]
        for run, rows in spikes:
            signals[run][column].values[rows] = np.nan
        if spikes:
            notes.append(
                f"left out {counted(len(values), 'isolated impossible value')} of {names[column]}, "
                f"such as {max(values, key=abs):.6g}; {spelled('keep_spikes', True)} keeps them"
            )
    for run in {run for spikes in found.values() for run, _ in spikes}:
        old, outputs = runs[judged[run]], signals[run][: len(names)]
        times = old.times if old.sources else outputs[0].times
        runs[judged[run]] = replace(old, outputs=outputs_at(outputs, times))
    return replace(log, runs=runs, notes=log.notes + notes)


def _tracks(run: Run) -> list[Track]:
    """Copies of the outputs as they were logged, then the inputs."""
    if run.sources:
        inputs = run.inputs
        if not isinstance(inputs, tuple):
            inputs = tuple(Track(run.times, values) for values in inputs.T)
        return [*(Track(times, values.copy()) for times, values in run.sources), *inputs]
    rows = np.arange(len(run), dtype=float)  # Its own times may be missing or out of order.
    return [Track(rows, values) for values in np.column_stack([run.outputs, run.inputs]).T.copy()]


def _spikes(tracks: Sequence[Track]) -> Iterator[Spike]:
    """Of one output, by its shape alone."""
    known = [np.flatnonzero(np.isfinite(track.values)) for track in tracks]
    runs = {
        run: _unwrapped(tracks[run].values[rows])
        for run, rows in enumerate(known)
        if len(rows) > _WINDOW
    }
    steps = np.abs(np.concatenate([[0], *map(np.diff, runs.values())]))
    if not steps.any() or steps.max() <= (leap := _FAR * np.quantile(steps[steps > 0], 0.9)):
        return
    from scipy.ndimage import median_filter  # Slow to import, and most logs never get here.

    distances = {n: np.abs(v - median_filter(v, _WINDOW, mode="mirror")) for n, v in runs.items()}
    largest = max(np.abs(np.diff(v[distances[n] <= leap])).max(initial=0) for n, v in runs.items())
    for run, values in runs.items():
        away = np.flatnonzero(distances[run] > leap)
        for rows in np.split(away, np.flatnonzero(np.diff(away) > 1) + 1) if len(away) else ():
            # Three samples can draw a real pulse; a sensor that fails repeats one value.
            is_brief = len(rows) < _WIDEST or np.ptp(values[rows]) == 0
            if is_brief and distances[run][rows].min() > _FAR * largest:
                yield run, known[run][rows]


def _without_impacts(spikes: list[Spike], column: int, signals: list[list[Track]]) -> list[Spike]:
    """Those that do not coincide with the rare changes of course of some other signal."""
    from scipy.special import bdtrc

    real = np.zeros(len(spikes), dtype=bool)
    for other in set(range(len(signals[0]))) - {column}:
        misses = [_misses(tracks[other], tracks[column].times) for tracks in signals]
        every = np.concatenate(misses)
        sudden = _FAR * np.quantile(every, 0.75)
        hits = np.array([misses[run][max(rows[0] - 1, 0)] > sudden for run, rows in spikes])
        chance = bdtrc(hits.sum() - 1, len(hits), np.mean(every > sudden))
        if hits.mean() >= 0.5 and chance < _CHANCE:
            real |= hits
    # What is no larger than a real impact is not impossible, though its trace be too faint to see.
    values = [signals[run][column].values for run, _ in spikes]
    sizes = np.array(
        [np.abs(v[s[1]] - np.nanmedian(v)).max() for v, s in zip(values, spikes, strict=True)]
    )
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
