"""Choosing the samples that the lag is estimated from: few enough to be quick, and no resets."""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_id.data.episodes import Episode
from koopman_id.data.lag.regression import Windows

_AHEAD = 4  # Rows; an offset of up to one fewer is found.
_BEHIND = 18  # Rows; one set of windows finds a dead time of up to two fewer.
_EPISODES = 600  # This and the next three keep the estimate quick, however long the log is.
_EPISODE_ROWS = 100_000
_ROWS = 6000
_COLUMNS = 600
_ROWS_PER_COLUMN = 4  # With fewer, the regression would explain noise.
_DIRECTIONS = 6  # Of the outputs, the strongest. More would crowd the history out of the columns.


def windows_of(episodes: Sequence[Episode]) -> Windows | None:
    """As wide and as many windows as the episodes allow, or None if that is too few."""
    stride = max(len(episodes) // _EPISODES, sum(map(len, episodes)) // _EPISODE_ROWS, 1)
    episodes = [episode[:_EPISODE_ROWS] for episode in episodes[::stride]]
    y = _standardized(np.concatenate([episode.outputs for episode in episodes]))
    u = _standardized(np.concatenate([episode.inputs for episode in episodes]))
    if not (y.size and u.size):
        return None
    edges = np.unique(np.concatenate([np.cumsum([0, *map(len, episodes)]), _jumps(y), _jumps(u)]))
    lengths = np.diff(edges)
    typical = int(np.median(np.repeat(lengths, np.minimum(lengths, 1000))))
    ahead = _AHEAD if typical >= 60 else 2
    behind = min(_BEHIND, (typical - ahead) // 2)
    if behind < 3:
        return None
    # The last row's input acts on nothing and may be unknown.
    rows = np.concatenate([np.arange(a + behind, b - ahead - 1) for a, b in pairwise(edges)])
    if len(rows) > _ROWS:
        rows = np.sort(np.random.default_rng(0).choice(rows, _ROWS, replace=False))
    return _widest(y, u, rows, ahead, behind)


def _widest(y: Array, u: Array, rows: Indices, ahead: int, behind: int) -> Windows | None:
    """The longest history, and then the richest gain, that the rows can pin down."""
    axes = np.linalg.svd(y[rows], full_matrices=False)[2][:_DIRECTIONS]
    budget = min(_COLUMNS, len(rows) // _ROWS_PER_COLUMN)
    for history, bends in product((behind, min(behind, 8), 3), range(len(axes), -1, -1)):
        lags = range(-ahead, history + 1)
        if Windows.size(len(lags), history + 1, u.shape[1], len(axes), bends) <= budget:
            past = y[rows[:, None] - np.arange(history + 1)] @ axes.T
            steps = y[rows + 1] - y[rows], y[rows + 2] - y[rows + 1]
            return Windows(y[rows], *steps, past, {lag: u[rows - lag] for lag in lags}, bends)
    return None


def _standardized(values: Array) -> Array:
    """The columns that vary, with zero mean and unit spread."""
    values = values[:, np.nanmax(values, axis=0) > np.nanmin(values, axis=0)]
    values = values / np.nanmax(np.abs(values), axis=0)
    return (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)


def _jumps(values: Array) -> Indices:
    """Rows that signals leap to out of calm: unmarked resets, wrapping angles and glitches."""
    size = np.nan_to_num(np.linalg.norm(np.diff(values, axis=0), axis=1))
    padded = np.pad(size, 2)
    around = np.maximum(padded[:-4], padded[4:])
    usual = np.quantile(size[size > 0], 0.9) if size.any() else 0.0
    return np.flatnonzero((size > 5 * around) & (size > max(0.2, 3 * usual))) + 1
