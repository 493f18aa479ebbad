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


def wraps(*runs: Array) -> bool:
    """Whether a signal stays within one turn and, but for jumps by a turn, moves smoothly."""
    steps = np.abs(np.concatenate([np.diff(run) for run in runs]))
    jumps = steps[steps > TURN / 4]
    return bool(
        len(jumps) and jumps.min() > 0.75 * TURN and np.ptp(np.concatenate(runs)) < 1.005 * TURN
    )


def find_angles(data: Dataset) -> tuple[str, ...]:
    """The outputs that wrap."""
    columns = zip(*(episode.outputs.T for episode in data.episodes), strict=True)
    return tuple(n for n, runs in zip(data.output_names, columns, strict=True) if wraps(*runs))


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
