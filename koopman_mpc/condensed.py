"""The QP over the inputs alone, whose size does not depend on the dictionary."""

import numpy as np
from numba import njit

from koopman_id.arrays import Array, Indices
from koopman_id.dynamics import REORDER
from koopman_mpc.objective import Objective
from koopman_mpc.problem import Problem
from koopman_mpc.solvers import SOLVERS, UNBOUNDED, Qp


class CondensedQp:
    """Finds the best inputs for outputs predicted as Y = free + gain V.

    V stacks the horizon's inputs, each divided by its scale. The variables are V and one slack for
    each bounded output at each step. The rows are the inputs' changes, if their rate is bounded,
    and then the bounded outputs less their slacks.

    Attributes:
        free: Shape (horizon, outputs). Fill it, and `gain`, before each solve.
        gain: Shape (horizon, outputs, horizon * inputs).
        change_weight: On each scaled input's change; the objective's, unless it is overwritten.
    """

    def __init__(self, objective: Objective, problem: Problem) -> None:
        self.objective = o = objective
        steps, m = o.horizon, len(o.input_scale)
        self.scale = np.tile(o.input_scale, steps)
        self.free = np.zeros((steps, len(o.output_scale)))
        self.gain = np.zeros((*self.free.shape, steps * m))

        size, slacks = steps * m, steps * len(o.bounded)
        difference = np.eye(size) - np.eye(size, k=-m)
        self.change_weight = o.change_weight.copy()
        self._paced = bool(np.isfinite(o.max_step).any())
        changes = difference if self._paced else difference[:0]
        pace = np.minimum(np.tile(o.max_step, steps) / self.scale, UNBOUNDED)[: len(changes)]
        hessian = np.zeros((size + slacks, size + slacks))
        hessian[size:, size:] = problem.violation_weight * np.eye(slacks)
        rows = np.zeros((len(changes) + slacks, size + slacks))
        rows[: len(changes), :size] = changes
        rows[len(changes) :, size:] = -np.eye(slacks)
        free_slacks = np.full(slacks, UNBOUNDED)
        lower = np.r_[np.tile(o.input_min, steps) / self.scale, -free_slacks, -pace, -free_slacks]
        upper = np.r_[np.tile(o.input_max, steps) / self.scale, free_slacks, pace, free_slacks]
        self.qp = Qp(hessian, np.zeros(size + slacks), rows, lower, upper)
        self.solver = SOLVERS[problem.solver](self.qp, problem.deadline)

    def assemble(self, reference: Array, last: Array, new_gain: bool = True) -> bool:
        """Fill in the QP for a reference (horizon, tracked); false if a number is not finite."""
        o, qp = self.objective, self.qp
        finite = _fill_cost(
            self.free, self.gain, reference, o.tracked, o.error_gain, new_gain,
            o.input_weight, o.idle, self.change_weight, last, o.input_scale,
            qp.hessian, qp.gradient,
        )  # fmt: skip
        if self._paced:
            first = slice(len(qp.gradient), len(qp.gradient) + len(last))
            qp.lower[first] = np.maximum((last - o.max_step) / o.input_scale, -UNBOUNDED)
            qp.upper[first] = np.minimum((last + o.max_step) / o.input_scale, UNBOUNDED)
        if len(o.bounded):
            finite &= _fill_output_bounds(
                self.free, self.gain, o.bounded, o.output_scale, o.output_min, o.output_max,
                qp.rows, qp.lower, qp.upper,
            )  # fmt: skip
        return finite

    def solve(self, reference: Array, last: Array, new_gain: bool = True) -> Array | None:
        """The best V after the command `last`, or None."""
        if not self.assemble(reference, last, new_gain):
            return None
        solution = self.solver.solve(new_gain)
        return None if solution is None else solution[: len(self.scale)]


@njit(cache=True, fastmath=REORDER, nogil=True)
def _fill_cost(
    free: Array,
    gain: Array,
    reference: Array,
    tracked: Indices,
    error_gain: Array,
    new_gain: bool,
    input_weight: Array,
    idle: Array,
    change_weight: Array,
    last: Array,
    input_scale: Array,
    hessian: Array,
    gradient: Array,
) -> bool:
    steps, size, m = len(free), gain.shape[2], len(last)
    slopes = np.empty((steps * len(tracked), size))
    for j in range(m):
        for k in range(steps):
            gradient[k * m + j] = -input_weight[j] * idle[j] / input_scale[j]
        gradient[j] -= change_weight[j] * last[j] / input_scale[j]
    for k in range(steps):
        for t in range(len(tracked)):
            weight, source = error_gain[k, t], gain[k, tracked[t]]
            error, slope = (
                weight * (free[k, tracked[t]] - reference[k, t]),
                slopes[k * len(tracked) + t],
            )
            for a in range(size):
                slope[a] = weight * source[a]
                gradient[a] += error * slope[a]
    if new_gain:
        product = np.dot(slopes.T, slopes)
        for a in range(size):
            for b in range(size):
                hessian[a, b] = product[a, b]
        for a in range(size):
            hessian[a, a] += input_weight[a % m] + change_weight[a % m]
            if a >= m:
                hessian[a - m, a - m] += change_weight[a % m]
                hessian[a, a - m] -= change_weight[a % m]
                hessian[a - m, a] -= change_weight[a % m]
    magnitude = 0.0
    for a in range(size):
        magnitude += abs(gradient[a]) + hessian[a, a]
    return magnitude < UNBOUNDED


@njit(cache=True)
def _fill_output_bounds(
    free: Array,
    gain: Array,
    bounded: Indices,
    scale: Array,
    least: Array,
    most: Array,
    rows: Array,
    lower: Array,
    upper: Array,
) -> bool:
    finite, count = True, len(free) * len(bounded)
    for k in range(len(free)):
        for b, output in enumerate(bounded):
            row = k * len(bounded) + b - count  # these rows come last
            for a in range(gain.shape[2]):
                rows[row, a] = gain[k, output, a] / scale[output]
            lower[row] = max((least[b] - free[k, output]) / scale[output], -UNBOUNDED)
            upper[row] = min((most[b] - free[k, output]) / scale[output], UNBOUNDED)
            finite &= abs(free[k, output]) < UNBOUNDED
    return finite
