"""Outputs that are angles, where a full turn changes nothing."""

import math

import numpy as np

from koopman_id.arrays import Array
from koopman_id.episodes import Dataset

TURN = 2 * math.pi


def wrap(angle: Array) -> Array:
    """The same direction, within half a turn of zero."""
    return angle - TURN * np.round(angle / TURN)


def find_angles(data: Dataset) -> tuple[str, ...]:
    """The outputs that stay within one turn and, but for jumps by a turn, move smoothly."""
    steps = np.vstack([np.diff(episode.outputs, axis=0) for episode in data.episodes])
    if len(steps) == 0:
        return ()
    spans = np.ptp(np.vstack([episode.outputs for episode in data.episodes]), axis=0)
    jumps = np.abs(steps).max(axis=0) > 0.75 * TURN
    smooth = np.abs(wrap(steps)).max(axis=0) < 0.25 * TURN
    wraps = jumps & smooth & (spans < 1.001 * TURN)
    return tuple(name for name, found in zip(data.output_names, wraps, strict=True) if found)
