"""Linear-quadratic problems over a horizon, by the Riccati recursion.

Step k takes the state z and the input u to z+. A few entries of z+ are computed, as
`slopes[k]` (z, u), and the rest are copies, as the past in a delay state is. The cost is a sum of
`weight s^2 + 2 gradient s` over each step's signals s = (outputs in z+, u, u - the input before).
The cost to go from a state is z' P z + 2 p' z.
"""

import math
from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_id.model.kernels.simd import inner, multiply


class Layout(NamedTuple):
    """How a state follows from the one before.

    Attributes:
        outputs: How many there are. They lead the state, and `computed`.
        computed: The entries of z+ that the rows of the slopes stand for.
        copies: Rows of (an entry of z+, the entry of (z, u) that it copies).
        previous: Where the input before begins in z.
    """

    outputs: int
    computed: Indices
    copies: Indices
    previous: int


class Stages(NamedTuple):
    """The steps' dynamics, and their optimal laws u = gains z + feedforward.

    Attributes:
        slopes: Shape (steps, computed, z + u).
        inverses: Of the cost's curvature in each step's input.
        cross, picked, product, chosen, hessian, vectors: Room to work in.
    """

    layout: Layout
    slopes: Array
    gains: Array
    feedforward: Array
    inverses: Array
    cross: Array
    picked: Array
    product: Array
    chosen: Array
    hessian: Array
    vectors: Array

    @classmethod
    def of(cls, layout: Layout, inputs: int, steps: int) -> "Stages":
        rows = len(layout.computed)
        size = rows + len(layout.copies)
        both = size + inputs
        shapes = (
            (steps, rows, both), (steps, inputs, size), (steps, inputs), (steps, inputs, inputs),
            (inputs, size), (rows, size), (size, both), (rows, both), (both, both), (2, both),
        )  # fmt: skip
        return cls(layout, *map(np.zeros, shapes))


@inner
def factor(s: Stages, k: int, weights: Array, curvature: Array) -> None:
    """Find step k's gain, and take P, the `curvature`, back across the step."""
    n, computed, copies, previous = s.layout
    slopes, inverse, gain = s.slopes[k], s.inverses[k], s.gains[k]
    cross, picked, product, chosen, hessian = s.cross, s.picked, s.product, s.chosen, s.hessian
    m, size = gain.shape
    for i in range(n):
        curvature[i, i] += weights[i]

    # The hessian is F' P F for z+ = F (z, u). Only the computed rows of F need products.
    _pick_rows(curvature, computed, picked)
    multiply(picked.T, slopes, product)
    for c in range(len(copies)):
        source, column = curvature[copies[c, 0]], np.uint64(copies[c, 1])
        for a in range(size):
            product[a, column] += source[a]
    _pick_rows(product, computed, chosen)
    multiply(slopes.T, chosen, hessian)
    for c in range(len(copies)):
        source, target = product[copies[c, 0]], hessian[copies[c, 1]]
        for a in range(size + m):
            target[a] += source[a]
    for j in range(m):
        change = weights[n + m + j]
        hessian[size + j, size + j] += weights[n + j] + change
        hessian[previous + j, previous + j] += change
        hessian[size + j, previous + j] -= change

    for j in range(m):
        for i in range(m):
            inverse[j, i] = hessian[size + j, size + i]
        for a in range(size):
            cross[j, a] = -hessian[size + j, a]
    _invert(inverse)
    multiply(inverse, cross, gain)
    multiply(cross.T, gain, curvature)
    for a in range(size):
        for b in range(a + 1):  # from one triangle, or rounding errors would grow with the plant
            curvature[a, b] = curvature[b, a] = hessian[a, b] - curvature[a, b]


@inner
def back_substitute(s: Stages, k: int, gradients: Array, slope: Array) -> None:
    """Find the feedforward of a factored step, and take p, the `slope`, back across it."""
    n, computed, copies, previous = s.layout
    slopes, inverse, gain, feedforward = s.slopes[k], s.inverses[k], s.gains[k], s.feedforward[k]
    (m, size), total = gain.shape, s.vectors[0]
    for i in range(n):
        slope[i] += gradients[i]
    for a in range(size + m):
        by_entry = 0.0
        for row in range(len(slopes)):
            by_entry += slope[np.uint64(computed[row])] * slopes[row, a]
        total[a] = by_entry
    for c in range(len(copies)):
        total[copies[c, 1]] += slope[copies[c, 0]]
    for j in range(m):
        total[size + j] += gradients[n + j] + gradients[n + m + j]
        total[previous + j] -= gradients[n + m + j]
    for a in range(size):
        slope[a] = total[a]
    for j in range(m):
        push, by_input = 0.0, total[size + j]
        for i in range(m):
            push -= inverse[j, i] * total[size + i]
        feedforward[j] = push
        for a in range(size):
            slope[a] += by_input * gain[j, a]


@inner
def simulate(s: Stages, signals: Array) -> None:
    """Fill in each step's signals under the laws, from z = 0."""
    n, computed, copies, previous = s.layout
    slopes, gains, feedforward, vectors = s.slopes, s.gains, s.feedforward, s.vectors
    _, m, size = gains.shape
    for a in range(size):
        vectors[0, a] = 0.0
    for k in range(len(signals)):
        now, after = vectors[k % 2], vectors[1 - k % 2]
        for j in range(m):
            total = feedforward[k, j]
            for a in range(size):
                total += gains[k, j, a] * now[a]
            now[size + j] = signals[k, n + j] = total
            signals[k, n + m + j] = total - now[previous + j]
        for row in range(len(computed)):
            total = 0.0
            for a in range(size + m):
                total += slopes[k, row, a] * now[a]
            after[computed[row]] = total
        for c in range(len(copies)):
            after[copies[c, 0]] = now[copies[c, 1]]
        for i in range(n):
            signals[k, i] = after[i]


@inner
def copy(source: Array, target: Array) -> None:
    """`target[:] = source` for contiguous arrays, which compiles and runs several times as fast."""
    flat, into = source.flat, target.flat
    for a in range(source.size):
        into[a] = flat[a]


@inner
def _pick_rows(matrix: Array, rows: Indices, picked: Array) -> None:
    for row in range(len(rows)):
        source = matrix[rows[row]]
        for a in range(len(source)):
            picked[row, a] = source[a]


@inner
def _invert(matrix: Array) -> None:
    """In place, by Gauss-Jordan elimination; NaN if it is not positive definite."""
    for j in range(len(matrix)):
        scale = 1 / matrix[j, j] if matrix[j, j] > 0 else math.nan
        matrix[j, j] = 1.0
        for a in range(len(matrix)):
            matrix[j, a] *= scale
        for i in range(len(matrix)):
            if i != j:
                share, matrix[i, j] = matrix[i, j], 0.0
                for a in range(len(matrix)):
                    matrix[i, a] -= share * matrix[j, a]
