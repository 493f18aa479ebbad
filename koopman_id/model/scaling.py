"""The size of each signal in the training data."""

from dataclasses import dataclass

import numpy as np

from koopman_core.arrays import Array
from koopman_id.model.embedding import Rows


@dataclass(frozen=True, eq=False)
class Spread:
    """Per signal: mean, standard deviation (1 for a constant signal), least and greatest value."""

    offset: Array
    scale: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, values: Array) -> "Spread":
        low, high = values.min(axis=0), values.max(axis=0)
        # A constant must scale to exactly zero, or the fit would magnify its rounding errors.
        constant = high == low
        offset = np.where(constant, low, values.mean(axis=0))
        return cls(offset, np.where(constant, 1.0, values.std(axis=0)), low, high)


@dataclass(frozen=True, eq=False)
class Scaling:
    """The spread of the outputs, of the inputs, and of the outputs' change over one step."""

    outputs: Spread
    inputs: Spread
    increments: Spread

    @classmethod
    def of(cls, rows: Rows) -> "Scaling":
        within_episode = np.ones(len(rows.outputs) - 1, dtype=bool)
        within_episode[[first - 1 for first, _ in rows.spans[1:]]] = False
        increments = Spread.of(np.diff(rows.outputs, axis=0)[within_episode])
        return cls(Spread.of(rows.outputs), Spread.of(rows.inputs), increments)
