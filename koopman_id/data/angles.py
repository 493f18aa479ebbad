"""Outputs that are angles, where a full turn changes nothing."""

import math
from collections.abc import Sequence

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError
from koopman_id.data.episodes import Dataset

TURN = 2 * math.pi


def wrap(angle: Array) -> Array:
    """The same direction, within half a turn of zero."""
    return angle - TURN * np.round(angle / TURN)


def find_angles(data: Dataset) -> tuple[str, ...]:
    """The outputs that stay within one turn and, but for jumps by a turn, move smoothly.

    The yaw of an orientation is one even if the robot has not yet turned far enough to show it.
    """
    steps = np.vstack([np.diff(episode.outputs, axis=0) for episode in data.episodes])
    if len(steps) == 0:
        return ()
    spans = np.ptp(np.vstack([episode.outputs for episode in data.episodes]), axis=0)
    jumps = np.abs(steps).max(axis=0) > 0.75 * TURN
    smooth = np.abs(wrap(steps)).max(axis=0) < 0.25 * TURN
    jumps |= [name.endswith(("orientation.yaw", "rotation.yaw")) for name in data.output_names]
    wraps = jumps & smooth & (spans < 1.001 * TURN)
    return tuple(name for name, found in zip(data.output_names, wraps, strict=True) if found)


def check_radians(data: Dataset, angles: Sequence[str]) -> None:
    """Raise for an angle in degrees or counts, whose errors would all wrap to nearly nothing."""
    for name in angles:
        column = data.output_names.index(name)
        steps = np.concatenate([np.diff(episode.outputs[:, column]) for episode in data.episodes])
        unclear = np.abs(wrap(steps)) > 0.4 * TURN
        if np.any(np.abs(steps) > 2 * TURN) or unclear.sum() > len(steps) / 100:
            raise DataError(
                f"the angle {name!r} moves by up to {np.abs(steps).max():.4g} in one sample; "
                "an angle must be in radians, and move by less than half a turn"
            )
