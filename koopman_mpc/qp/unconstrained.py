"""The QP's minimizer where no constraint binds, as in most steps of a run.

A dual active-set method starts from this very point. Finding it in compiled code saves the call
into the solver, which costs several times the arithmetic.
"""

import math

from koopman_core.arrays import Array
from koopman_core.bundle import Bundle
from koopman_core.compiled import compiled
from koopman_id.model.kernels.simd import REORDER


@compiled(nogil=True, error_model="numpy", fastmath=REORDER)
def solve_unconstrained(work: Bundle) -> bool:
    """For a bundle of (QP, room for a factor, x): fill in x, and say whether it solves the QP."""
    qp, factor, x = work.parts
    if not _solve_definite(qp.hessian, qp.gradient, factor, x):
        return False
    size = len(x)
    for i in range(size):
        if not qp.lower[i] <= x[i] <= qp.upper[i]:
            return False
    for row in range(len(qp.rows)):
        value = 0.0
        for j in range(size):
            value += qp.rows[row, j] * x[j]
        if not qp.lower[size + row] <= value <= qp.upper[size + row]:
            return False
    return True


@compiled(error_model="numpy", fastmath=REORDER)
def _solve_definite(hessian: Array, gradient: Array, factor: Array, x: Array) -> bool:
    """hessian x = -gradient, by Cholesky; the factor's diagonal is kept as its reciprocal."""
    size = len(x)
    for j in range(size):
        pivot, forward = hessian[j, j], -gradient[j]
        for k in range(j):
            pivot -= factor[j, k] * factor[j, k]
            forward -= factor[j, k] * x[k]
        if not pivot > 0:
            return False
        factor[j, j] = scale = 1 / math.sqrt(pivot)
        x[j] = forward * scale
        for i in range(j + 1, size):
            total = hessian[j, i]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = total * scale
    for j in range(size - 1, -1, -1):
        x[j] = known = x[j] * factor[j, j]
        for k in range(j):
            x[k] -= factor[j, k] * known
    return True
