"""Signals at other times than they were logged: outputs are interpolated, inputs are held."""

from collections.abc import Sequence

import numpy as np

from koopman_core.arrays import Array
from koopman_id.data.angles import wrap, wraps
from koopman_id.readers.log import Run, Track

SAME_INSTANT = 1e-3  # As a part of the step; rounding noise, not timing.
WIDEST_STEP = 3.5  # In usual steps. A wider one is a gap, across which nothing is known.
_SILENT_PERIODS = 5  # A stream of commands that misses this many has stopped, not stumbled.


def usual_step(times: Array) -> float:
    """A step that few others exceed, other than gaps; zero if time stands still."""
    steps = np.diff(times)
    steps = steps[steps > 0]
    return float(np.quantile(steps, 0.85, method="lower")) if len(steps) else 0.0


def steady_period(times: Array) -> float | None:
    """The period of messages that come at a rate, or None for those that come on events."""
    steps = np.diff(times)
    if len(steps) < 8 or (middle := np.median(steps)) <= 0:
        return None
    near = np.abs(steps - middle) < middle / 2
    return float(steps[near].mean()) if near.mean() > 0.8 else None


def interpolate(track: Track, times: Array, step: float | None = None) -> Array:
    """The track at `times`, linearly; NaN in gaps and beyond half a step outside it.

    Args:
        step: The track's usual step, if known better than the track itself can tell.
    """
    if len(track.times) < 2:
        return np.full(len(times), np.nan)
    step = step or usual_step(track.times)
    left = np.clip(np.searchsorted(track.times, times, "right") - 1, 0, len(track.times) - 2)
    width, since = track.times[left + 1] - track.times[left], times - track.times[left]
    part = np.divide(since, width, out=np.zeros(len(times)), where=width > 0)
    rise = track.values[left + 1] - track.values[left]
    if wraps(track.values[np.isfinite(track.values)]):
        rise = wrap(rise)
    # Starting from the nearer sample leaves a wrapped angle on that sample's branch.
    nearer = left + (part > 0.5)
    values = track.values[nearer] + (part - (part > 0.5)) * rise
    outside = np.maximum(-since, since - width) > step / 2
    values[outside | (width > WIDEST_STEP * step)] = np.nan
    exact = np.abs(times - track.times[nearer]) <= SAME_INSTANT * step
    return np.where(exact, track.values[nearer], values)


def hold(track: Track, times: Array, tolerance: float) -> Array:
    """The mean of the held track from each of `times` to the next; at the last, its value.

    A change within `tolerance` seconds of one of `times` counts from that instant, so that a
    command that answers a measurement at once keeps its value. Before the first value it is NaN.
    """
    first = max(np.searchsorted(track.times, times[0] - tolerance) - 1, 0)
    last = np.searchsorted(track.times, times[-1] + tolerance, "right")
    changes = _snapped(track.times[first:last], times, tolerance)
    values = np.concatenate([[np.nan], track.values[first:last]])
    edges = np.union1d(times, changes[(changes > times[0]) & (changes < times[-1])])
    held = values[np.searchsorted(changes, edges, "right")]
    starts = np.searchsorted(edges, times)
    # Summing departures from each interval's first value leaves a steady input exact.
    interval = np.searchsorted(times, edges, "right") - 1
    areas = (held - held[starts][interval]) * np.diff(edges, append=edges[-1])
    return held[starts] + np.add.reduceat(areas, starts) / np.diff(times, append=np.inf)


def merge(outputs: Sequence[Track], inputs: Sequence[Track], label: str = "") -> Run:
    """Rows at the times of the slowest output, so that no output is given more than it has."""
    times = min(outputs, key=lambda track: len(track.times)).times
    held: Array | tuple[Track, ...] = tuple(map(_expiring, inputs))
    if all(np.array_equal(track.times, times) for track in inputs):
        held = np.column_stack([track.values for track in inputs])
    return Run(times, outputs_at(outputs, times), held, label, tuple(outputs))


def outputs_at(outputs: Sequence[Track], times: Array) -> Array:
    """A column for each track, interpolated unless these are its own times."""
    return np.column_stack(
        [t.values if np.array_equal(t.times, times) else interpolate(t, times) for t in outputs]
    )


def _expiring(track: Track) -> Track:
    """Mark an input as unknown where its steady stream falls silent: a plant may time it out."""
    period = steady_period(track.times)
    if period is None:
        return track
    silent = np.flatnonzero(np.diff(track.times, append=np.inf) > _SILENT_PERIODS * period)
    return Track(
        np.insert(track.times, silent + 1, track.times[silent] + period),
        np.insert(track.values, silent + 1, np.nan),
    )


def _snapped(changes: Array, times: Array, tolerance: float) -> Array:
    nearest = times[np.searchsorted((times[1:] + times[:-1]) / 2, changes)]
    return np.where(np.abs(changes - nearest) <= tolerance, nearest, changes)
