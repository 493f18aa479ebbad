"""Sparse Bayesian regression, updated with a bounded amount of work per sample."""

import numpy as np
from scipy.linalg.lapack import dposv, dtrtrs

from koopman_core.arrays import Array
from koopman_core.compiled import compiled
from koopman_mpc.learning.dynamics import Dynamics, factors_of

MEMORY = 5000  # samples; long enough to span the limits many times, short enough to follow wear
FIRST_MEMORY = 50  # it grows with the run, so that a first model soon gives way to measurements
CORRELATION = 5.0  # about so many neighbouring errors are alike, and count as one piece of evidence
# Weights count in units in which their term and the increment both have size one. Their prior
# deviation is one, or this for products and for the outputs: most robots act alike everywhere.
WEAK_PRIOR = 0.03
# The share of the error that never averages out. Without it, terms that are nearly dependent, as a
# velocity and an increment are, get large opposite weights, and the model an unstable mode.
MISFIT = 0.06
# The least error that each kind of term must reckon with, as a share of the increment's variance.
# The first keeps exact data solvable; the second keeps weak terms from explaining mere misfit.
LEAST_ERRORS = 1e-6, 0.02
TURNED = 1.5  # radians from the start; farther than the tip of most arms gets in metres
RATE_LIKENESS = 0.7  # an output whose squared correlation with an increment exceeds it is a speed


class Regression:
    """Fits the weights of `dynamics` in place, one output at a time.

    A weak term's prior variance is a small floor plus the square of its last weight. So one
    that the data does not need stays near zero, and one that it needs is left free.

    Args:
        spans: The size that each output will reach, or zero where that is not known.
    """

    def __init__(self, dynamics: Dynamics, spans: Array) -> None:
        self.dynamics, self._spans = dynamics, spans
        terms, outputs = dynamics.weights.shape
        one = dynamics.terms[0, 0]
        self._moments = np.zeros((terms + outputs, terms + outputs))  # of (terms, increments)
        self._powers = np.zeros(one + 1)  # of the factors; the last counts the samples
        self._unexplained, self._farthest = np.ones(outputs), np.zeros(outputs)
        self._linear = one + 1 - 2 * outputs  # how many terms are no products
        self._strong = np.arange(terms) < self._linear
        self._strong[1 : outputs + 1] = False
        self._least_errors = np.where(self._strong, *LEAST_ERRORS)
        self._root, self._sizes = np.eye(terms), np.ones(terms)  # of the last solve
        self._turn = self._age = 0

    def add(self, state: Array, inputs: Array, increment: Array) -> None:
        """Take in a measured transition, and forget a little of the earlier ones."""
        self._age += 1
        self.weigh_in(state, inputs, increment, 1.0, 1 - 1 / min(FIRST_MEMORY + self._age, MEMORY))

    def weigh_in(
        self, state: Array, inputs: Array, increment: Array, weight: float, kept: float = 1.0
    ) -> None:
        """Count a transition as `weight` samples, after multiplying all earlier ones by `kept`."""
        moments, powers = self._moments, self._powers
        _accumulate(self.dynamics, state, inputs, increment, weight, kept, moments, powers)
        self._farthest = np.maximum(self._farthest, np.abs(state[: len(increment)]))

    def refit(self, proven_only: bool = False) -> None:
        """Solve for the weights of the next output in turn.

        Args:
            proven_only: Stay linear unless some heading has really turned. An arm's tip has no
                limits either, but products that seem to need it mislead the planner.
        """
        weights, count = self.dynamics.weights, self._powers[-1]
        self._turn = output = (self._turn + 1) % weights.shape[1]
        moments = self._moments[len(weights) + output]
        if not (energy := moments[len(weights) + output]):
            return
        sizes = self._term_sizes(proven_only)
        used, unit = len(sizes), np.sqrt(energy / count) / sizes
        error = np.maximum(self._unexplained[output], self._least_errors[:used])
        strong = self._strong[:used]
        variance = np.where(strong, 1, WEAK_PRIOR**2 + (weights[:used, output] / unit) ** 2)
        ridge = error * (CORRELATION + strong * MISFIT * count) / variance
        target = moments[:used] * unit * count / energy
        root, solution, failed = dposv(
            _normal_matrix(self._moments, sizes, ridge).T, target, overwrite_a=True
        )
        if not failed:
            explained = (solution @ target + solution**2 @ ridge) / count
            # A fit to few samples flatters itself.
            self._unexplained[output] = max(1 - explained, 0) + 1 / count**2
            weights[:used, output], weights[used:, output] = solution * unit, 0
            self._root, self._sizes = root, sizes

    @property
    def speeds(self) -> Array:
        """The root mean square of each output's increments, or infinity if it has not moved."""
        energies = self._moments.diagonal()[-len(self._spans) :]
        return np.where(energies > 0, np.sqrt(energies / max(self._powers[-1], 1)), np.inf)

    def doubt(self, state: Array, inputs: Array) -> float:
        """The posterior variance of a prediction, as a multiple of the error's."""
        terms = self.dynamics.terms[: len(self._sizes)]
        values = factors_of(self.dynamics, state, inputs)[terms].prod(axis=1)
        whitened = dtrtrs(self._root, values / self._sizes, trans=1)[0]
        return float(whitened @ whitened)

    def _term_sizes(self, proven_only: bool) -> Array:
        """Of the terms to use: all, or only the linear ones if no output is a heading."""
        outputs, powers = len(self._spans), self._moments.diagonal()
        y, moves = slice(1, 1 + outputs), slice(1 + outputs, 1 + 2 * outputs)
        alike = self._moments[moves, y] ** 2 > RATE_LIKENESS * powers[y] * powers[moves, None]
        speeds = alike.any(axis=0)
        sizes = np.sqrt(self._powers / self._powers[-1])
        turning = ~speeds & (self._farthest > TURNED * proven_only)
        sizes[:outputs] = np.maximum(sizes[:outputs], self._spans)
        # A vast size keeps the sine and cosine of a speed out of the fit.
        sizes[self._linear - 1 : -1].reshape(2, -1)[:] = np.where(speeds, 1e6, 1)
        used = None if turning[self.dynamics.headings].any() else self._linear
        return np.where(sizes > 0, sizes, 1)[self.dynamics.terms[:used]].prod(axis=1)


@compiled(fastmath={"reassoc", "contract"})
def _accumulate(
    dynamics: Dynamics,
    state: Array,
    inputs: Array,
    increment: Array,
    weight: float,
    kept: float,
    moments: Array,
    powers: Array,
) -> None:
    """Only the lower triangle of `moments` is kept."""
    factors, terms = factors_of(dynamics, state, inputs), dynamics.terms
    row = np.empty(len(moments))
    for i in range(len(row)):
        if i < len(terms):
            row[i] = factors[terms[i, 0]] * factors[terms[i, 1]]
        else:
            row[i] = increment[i - len(terms)]
        weighted = weight * row[i]
        for j in range(i + 1):
            moments[i, j] = kept * moments[i, j] + weighted * row[j]
    for i in range(len(factors)):
        powers[i] = kept * powers[i] + weight * factors[i] ** 2


@compiled()
def _normal_matrix(moments: Array, sizes: Array, ridge: Array) -> Array:
    matrix, scale = np.zeros((len(sizes), len(sizes))), 1 / sizes
    for i in range(len(sizes)):
        for j in range(i + 1):
            matrix[i, j] = moments[i, j] * scale[i] * scale[j]
        matrix[i, i] += ridge[i]
    return matrix
