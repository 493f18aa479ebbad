"""Cutting a run where its clock says that it is broken, and mending what stamps can be mended."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.errors import DataError
from koopman_core.spelling import spelled
from koopman_id.readers.log import Run
from koopman_id.readers.timing.tracks import WIDEST_STEP, usual_step

DECISIVE = 3.0  # Standard errors of `stamp_evidence`; chance gives that once in a thousand.
_GAP = 1.5  # In usual steps: halfway between none lost and one lost.
_CATCH_UP_ROWS = 16  # A logger that stalled has written its backlog within so many rows.


def unbroken(run: Run, tally: Counter[str]) -> Iterator[Run]:
    """The pieces of a run, each with rising times and no gap. `tally` counts what was done."""
    steps = run.times[1:] - run.times[:-1]
    if len(run) > 1 and 0 < steps.max() < _GAP * steps.min():
        yield run
        return
    timed = np.flatnonzero(np.isfinite(run.times))
    tally["untimed"] += len(run) - len(timed)
    for piece in _forward(run[timed], tally):
        piece = _spread(_without_copies(piece, tally), tally)
        gaps = _gaps(piece)
        tally["gaps"] += len(gaps)
        yield from _cut(piece, gaps)


def stamp_evidence(runs: Sequence[Run]) -> float:
    """Whether uneven stamps are when the samples were taken (> 0), or only noted (< 0).

    A sample taken late lies further along from its predecessor to its successor:
    y[k] - mean(y[k-1], y[k+1]) = b d (y[k+1] - y[k-1]), where d is how far t[k] is off the middle.
    b is 1 for true stamps and 0 for an even process with a poor clock. The result is b - 1/2 in
    standard errors.
    """
    terms = []
    for run in runs:
        t, y = run.times, run.outputs
        if len(run) > 2:
            off_middle = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2]) - 0.5
            expected = off_middle[:, None] * (y[2:] - y[:-2])
            bend = y[1:-1] - (y[2:] + y[:-2]) / 2
            terms.append(np.nan_to_num([expected * (bend - expected / 2), bend**2 + expected**2]))
    if not terms:
        return 0.0
    votes, sizes = np.concatenate(terms, axis=1)
    total = (votes / np.maximum(sizes.mean(axis=0), np.finfo(float).tiny)).sum(axis=1)
    return float(total.sum() / max(np.linalg.norm(total), np.finfo(float).tiny))


def restarts(times: Array) -> Indices:
    """The rows at which the clock starts again, as opposed to coming slightly out of order."""
    steps = np.diff(times)
    back = np.flatnonzero(steps < 0)
    if not len(back):
        return back
    starts = np.concatenate([[0], back + 1])[:-1]
    far = -steps[back] > WIDEST_STEP * usual_step(times)
    return back[far | (times[back + 1] <= times[starts])] + 1


def _forward(run: Run, tally: Counter[str]) -> Iterator[Run]:
    steps = np.diff(run.times)
    if (steps < 0).sum() > 4 * (steps > 0).sum() and len(run) > 2:
        tally["reversed"] += len(run)
        run = run[::-1]
    cuts = restarts(run.times)
    tally["restarts"] += len(cuts)
    for piece in _cut(run, cuts):
        if early := int((np.diff(piece.times) < 0).sum()):
            by_stamp = piece[np.argsort(piece.times, kind="stable")]
            if _roughness(by_stamp) <= _roughness(piece):
                tally["sorted"] += early
                piece = by_stamp
            else:
                tally["misplaced"] += early
                piece = replace(piece, times=by_stamp.times)
        yield piece


def _roughness(run: Run) -> float:
    """Rows in their true order bend less, whatever their stamps say."""
    return float(np.nansum(np.abs(np.diff(run.outputs, 2, axis=0))))


def _without_copies(run: Run, tally: Counter[str]) -> Run:
    """Drop rows that were logged twice. Under a coarse clock, a few equal rows are chance."""
    repeats = np.flatnonzero(np.diff(run.times) == 0) + 1
    same = np.ones(len(repeats), dtype=bool)
    for side in (run.outputs, run.inputs):
        if not isinstance(side, tuple):
            now, before = side[repeats], side[repeats - 1]
            same &= ((now == before) | (np.isnan(now) & np.isnan(before))).all(axis=1)
    if not same.any() or same.mean() < 0.9:
        return run
    tally["copies"] += int(same.sum())
    return run[np.delete(np.arange(len(run)), repeats[same])]


def _spread(run: Run, tally: Counter[str]) -> Run:
    """Share the time up to the next stamp among rows that repeat one: each is a new sample."""
    ticks, firsts, sizes = np.unique(run.times, return_index=True, return_counts=True)
    if len(ticks) == len(run):
        return run
    if len(ticks) == 1 and len(run) < 5:
        tally["unusable"] += len(run) - 1
        return run[:1]
    if len(ticks) == 1:
        raise DataError(
            f"all {len(run)} rows of an episode have the time {ticks[0]:g}; "
            f"choose another column with {spelled('time')}, "
            f"or give {spelled('time', 'none')} and {spelled('dt')}"
        )
    tally["repeats"] += len(run) - len(ticks)
    shares = np.diff(ticks) / sizes[:-1]
    usual = float(np.median(shares[1:] if len(shares) > 1 else shares))
    shares = np.append(np.where(shares > 3 * usual, usual, shares), usual)
    if np.median(sizes) > 1 and sizes[0] < sizes[1]:
        # The log began somewhere within the first tick.
        ticks[0], shares[0] = ticks[1] - sizes[0] * shares[1], shares[1]
    within = np.arange(len(run)) - np.repeat(firsts, sizes)
    return replace(run, times=np.repeat(ticks, sizes) + within * np.repeat(shares, sizes))


def _gaps(run: Run) -> Indices:
    """The rows that follow a long step which later rows do not make up for."""
    times, steps, usual = run.times, np.diff(run.times), usual_step(run.times)
    long = np.flatnonzero(steps > _GAP * usual)
    if not len(long):
        return long
    lateness = times - np.arange(len(run)) * np.delete(steps, long).mean()
    before = lateness[np.maximum(long[:, None] - np.arange(2), 0)].max(axis=1)
    following = np.minimum(long[:, None] + 1 + np.arange(_CATCH_UP_ROWS), len(run) - 1)
    gaps = long[lateness[following].min(axis=1) - before > usual / 2]
    # A clock that ticks a little faster than the samples skips a tick at regular intervals.
    rhythmic = len(gaps) >= 8 and np.ptp(np.diff(gaps)) <= 1 and steps.max() < 2.5 * usual
    return gaps[:0] if rhythmic and stamp_evidence([run]) < -DECISIVE else gaps + 1


def _cut(run: Run, starts: Indices) -> Iterator[Run]:
    edges = [0, *starts.tolist(), len(run)]
    return (run[start:end] for start, end in pairwise(edges) if end > start)
