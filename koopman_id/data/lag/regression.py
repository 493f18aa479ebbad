"""The regressions behind the lag estimate.

A step of the outputs is explained by their past and by inputs at a range of lags:

    y[k+1] - y[k] = a . (y[k], y[k-1], ..., products of the newest) + sum_L b_L . u[k-L] (1, y[k])

The gain depends on `y[k]` because on an arm it changes sign with the pose.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from koopman_core.arrays import Array

Flags = NDArray[np.bool_]

_RARITY = 10.0  # Chance may give an effect once in exp(10) tries; a log makes some hundreds.
_RIDGE = 1e-11  # Relative. It bounds what noise-free data can explain.


@dataclass(frozen=True)
class Gains:
    """What each input explains of each output, beyond what the older inputs do.

    Attributes:
        explained: Sums of squares, by lag, each of shape (outputs,). Likewise `left`.
        columns: The regressors that each lag adds.
        freedom: The degrees of freedom in `left`, by lag.
    """

    explained: dict[int, Array]
    left: dict[int, Array]
    columns: int
    freedom: dict[int, int]

    def chance(self, lag: int) -> Array:
        """What as many random regressors would explain."""
        return self.left[lag] * self.columns / self.freedom[lag]

    def share(self, lag: int) -> Array:
        """The part of each output's residual that the input explains, beyond chance."""
        return (self.explained[lag] - self.chance(lag)) / (self.left[lag] + self.explained[lag])

    def shows(self, lag: int, share: float) -> Flags:
        """For each output, whether the input explains that share, and far more than chance."""
        # The chi-square bound of Laurent and Massart.
        bound = 1 + 2 * np.sqrt(_RARITY / self.columns) + 2 * _RARITY / self.columns
        return (self.share(lag) > share) & (self.explained[lag] > bound * self.chance(lag))

    def is_faint(self, lag: int, share: float, part: float) -> Flags:
        """For each output, whether the input explains less than that share of the residual,
        and less than that part of what the most telling older input does.

        Without noise, what that one leaves is the regression's own error, which any regressor
        can fit in part.
        """
        older = sorted(other for other in self.left if other > lag)[:-2] or [lag]
        best = np.argmax([self.share(other) for other in older], axis=0)
        strongest = np.array([self.explained[older[n]][output] for output, n in enumerate(best)])
        return (self.share(lag) < share) & (self.explained[lag] < part * strongest)

    def starts_sharply(self, lag: int, factor: float) -> bool:
        """Whether the input explains `factor` times what the next newer one may."""
        newer = np.maximum(self.explained[lag - 1] - self.chance(lag - 1), 0)
        bound = (newer + 2 * self.chance(lag - 1) * np.sqrt(2 / self.columns)) / self.left[lag]
        return bool((self.explained[lag] / self.left[lag]).max() > factor * bound.max())


@dataclass(frozen=True)
class Windows:
    """Standardized samples around some rows k.

    Attributes:
        outputs: y[k], shape (rows, outputs).
        steps: y[k+1] - y[k].
        next_steps: y[k+2] - y[k+1].
        past: y[k], y[k-1], ... in a few principal directions, shape (rows, history, directions).
        inputs: u[k-L] by lag L, in rising order, each of shape (rows, inputs).
        bends: How many directions of y[k] the gain and the drift depend on.
    """

    outputs: Array
    steps: Array
    next_steps: Array
    past: Array
    inputs: dict[int, Array]
    bends: int

    @property
    def lags(self) -> list[int]:
        return list(self.inputs)

    @staticmethod
    def size(lags: int, history: int, inputs: int, directions: int, bends: int) -> int:
        """The number of regressors in `gains`."""
        return history * directions + (bends + 1) * (2 * bends + 1 + lags * inputs)

    def gains(self, order: Sequence[int] | None = None) -> Gains:
        """Add the inputs to the regression in that order of lags, by default the oldest first."""
        order = order or self.lags[::-1]
        blocks = self._blocks(order)
        left = _residuals(blocks, self.steps)
        used = np.cumsum([block.shape[1] for block in blocks])
        return Gains(
            {lag: a - b for lag, (a, b) in zip(order, pairwise(left), strict=True)},
            dict(zip(order, left[1:], strict=True)),
            blocks[-1].shape[1],
            dict(zip(order, (len(self.steps) - used[1:]).tolist(), strict=True)),
        )

    def is_needed(self, lag: int, share: float) -> bool:
        """Whether the input at that lag explains something that its neighbours cannot."""
        others = [other for other in self.lags if other != lag and other >= min(lag - 1, 0)]
        return bool(self.gains([*others, lag]).shows(lag, share).any())

    def effects(self, lag: int, output: int) -> tuple[Array, Array, Array]:
        """By row: what older inputs leave of the step; this one's effect on it and the next."""
        *known, own = self._blocks([other for other in self.lags[::-1] if other >= lag])
        columns = np.hstack([*known, own])
        steps = np.column_stack([self.steps[:, output], self.next_steps[:, output]])
        factor = _factor(np.hstack([columns, steps]))
        first, second = factor[-2:, :-2]
        is_own = np.arange(len(first)) >= len(first) - own.shape[1]
        parts = np.column_stack([first * ~is_own, first * is_own, second * is_own])
        older, effect, next_effect = (columns @ np.linalg.solve(factor[:-2, :-2].T, parts)).T
        return steps[:, 0] - older, effect, next_effect

    def predictability(self, lag: int) -> Array:
        """The part of each input at that lag that older inputs and past outputs predict."""
        older = [values for other, values in self.inputs.items() if other > lag]
        return _predicted(self.inputs[lag], [*older, *self.past.swapaxes(0, 1)])

    def memory(self) -> Array:
        """The part of each y[k+1] that past outputs predict."""
        return _predicted(self.outputs + self.steps, list(self.past.swapaxes(0, 1)))

    def _blocks(self, order: Sequence[int]) -> list[Array]:
        """The regressors of the drift, and then those of each input."""
        pose = np.column_stack([np.ones(len(self.steps)), self.past[:, 0, : self.bends]])
        motion = self.past[:, 0, : self.bends] - self.past[:, 1, : self.bends]
        drift = [
            self.past.reshape(len(pose), -1),
            _products(pose, np.column_stack([pose, motion])),
        ]
        return [np.hstack(drift), *(_products(self.inputs[lag], pose) for lag in order)]


def _products(a: Array, b: Array) -> Array:
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)


def _predicted(targets: Array, regressors: Sequence[Array]) -> Array:
    """The adjusted R squared of each target."""
    rows, columns = len(targets), np.hstack(regressors)
    total, left = _residuals([np.ones((rows, 1)), columns], targets)
    return 1 - left / total * (rows - 1) / (rows - 1 - columns.shape[1])


def _residuals(blocks: Sequence[Array], targets: Array) -> list[Array]:
    """Each target's sum of squares after the first block of regressors, the first two, and on."""
    parts = _factor(np.hstack([*blocks, targets]))[-targets.shape[1] :] ** 2
    return [parts[:, end:].sum(axis=1) for end in np.cumsum([b.shape[1] for b in blocks])]


def _factor(columns: Array) -> Array:
    """Row i of this Cholesky factor holds what each earlier column explains of column i."""
    gram = columns.T @ columns
    gram += _RIDGE * np.diag(gram.diagonal() + len(columns))
    return np.asarray(np.linalg.cholesky(gram), dtype=float)
