"""Least squares from accumulated second moments, so that memory does not grow with the data."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from koopman_core.arrays import Array, Indices

# Moments square the condition number, so a direction this much weaker is rounding error.
NEGLIGIBLE = 1e-13


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over snapshots, for regressors F and targets T with a column per snapshot.

    Attributes:
        gram: F F', whose first regressor is the constant.
        cross: F T'.
    """

    gram: Array
    cross: Array

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.gram + other.gram, self.cross + other.cross)

    def normalized(self) -> tuple[Array, Array, Array]:
        """The moments of the regressors scaled to unit norm, and each one's factor (0 if empty)."""
        norms = np.sqrt(np.maximum(np.diag(self.gram), 0))
        factors = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
        return self.gram * factors * factors[:, None], self.cross * factors[:, None], factors


def solve(moments: Moments, ridge: float, sparsity: float = 0.0) -> Array:
    """The coefficients K, shape (targets, regressors), that make K F nearest to T.

    Minimizes the mean squared error plus `ridge` times the squared coefficients of the regressors
    scaled to unit mean square. With `sparsity`, regressors whose part in a target is less than that
    fraction of the whole are dropped and the rest fitted again, until none is left to drop.
    """
    gram, cross, factors = moments.normalized()
    penalized = np.arange(1, len(gram))
    gram[penalized, penalized] += ridge
    coefficients = _solve(gram, cross, ridge)
    if sparsity:
        for column, target in zip(coefficients.T, cross.T, strict=True):
            threshold = sparsity * np.sqrt(max(column @ target, 0))
            kept = np.ones(len(gram), dtype=bool)
            while (small := kept & (np.abs(column) < threshold)).any():
                kept &= ~small
                column[:] = 0
                if kept.any():
                    column[kept] = _solve(gram[np.ix_(kept, kept)], target[kept, None], ridge)[:, 0]
    return (coefficients * factors[:, None]).T


def fit_targets(regressors: Array, targets: Array, ridge: float) -> Array:
    """`solve`, for regressors and targets that are all at hand."""
    return solve(Moments(regressors @ regressors.T, regressors @ targets.T), ridge)


def independent(gram: Array, tolerance: float = 1e-10) -> Indices:
    """The functions that are not, on the data, combinations of earlier ones.

    A Cholesky factorization that skips a function when less than `tolerance` of its mean square
    is left to explain.
    """
    factor = np.zeros_like(gram)
    kept: list[int] = []
    for i in range(len(gram)):
        known = factor[: len(kept), i:]
        remainder = gram[i, i:] - known[:, 0] @ known
        if remainder[0] > tolerance * gram[i, i]:
            factor[len(kept), i:] = remainder / np.sqrt(remainder[0])
            kept.append(i)
    return np.array(kept, dtype=np.int64)


def _solve(gram: Array, cross: Array, ridge: float) -> Array:
    if ridge > NEGLIGIBLE * len(gram):
        factor = scipy.linalg.cho_factor(gram, check_finite=False)
        return scipy.linalg.cho_solve(factor, cross, check_finite=False)
    # Of the many solutions that dependent regressors allow, take the smallest.
    values, vectors = np.linalg.eigh(gram)
    strong = values > NEGLIGIBLE * values[-1]
    return vectors[:, strong] @ (vectors[:, strong].T @ cross / values[strong, None])
