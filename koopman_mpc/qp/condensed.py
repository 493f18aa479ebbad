"""The QP over the inputs alone, whose size does not depend on the dictionary.

The outputs are predicted as Y = free + gain V, where V stacks the horizon's inputs, each divided by
its scale. The variables are V and one slack for each bounded output at each step. The rows are the
inputs' changes, if their rate is bounded, and then the bounded outputs less their slacks.
"""

from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array
from koopman_core.compiled import compiled
from koopman_id.model.kernels.simd import REORDER
from koopman_mpc.objective import Objective
from koopman_mpc.qp.solvers import UNBOUNDED, Qp


class Condensed(NamedTuple):
    """What a planner fills in before `assemble`.

    Attributes:
        free: Shape (horizon, outputs).
        gain: Shape (horizon, outputs, horizon * inputs).
        change_weight: The objective's, unless a planner overwrites it.
    """

    free: Array
    gain: Array
    change_weight: Array


def prepare(o: Objective) -> tuple[Condensed, Qp]:
    """Room for the prediction, and the QP with all that is constant filled in."""
    steps, m, n = o.horizon, len(o.input_scale), len(o.output_scale)
    size, slacks, scale = steps * m, steps * len(o.bounded), np.tile(o.input_scale, steps)
    changes = size if np.isfinite(o.max_step).any() else 0
    pace = np.minimum(np.tile(o.max_step, steps) / scale, UNBOUNDED)[:changes]
    hessian = np.zeros((size + slacks, size + slacks))
    hessian[size:, size:] = o.violation_weight * np.eye(slacks)
    rows = np.zeros((changes + slacks, size + slacks))
    rows[:changes, :size] = (np.eye(size) - np.eye(size, k=-m))[:changes]
    rows[changes:, size:] = -np.eye(slacks)
    far = np.full(slacks, UNBOUNDED)
    lower = np.r_[np.tile(o.input_min, steps) / scale, -far, -pace, -far]
    upper = np.r_[np.tile(o.input_max, steps) / scale, far, pace, far]
    condensed = Condensed(np.zeros((steps, n)), np.zeros((steps, n, size)), o.change_weight.copy())
    return condensed, Qp(hessian, np.zeros(size + slacks), rows, lower, upper)


@compiled(nogil=True)
def assemble(
    o: Objective, condensed: Condensed, qp: Qp, reference: Array, last: Array, new_gain: bool
) -> bool:
    """Fill in the QP for a reference and the command before; false if a number is not finite."""
    variables, m = len(qp.gradient), len(last)
    if len(qp.rows) > o.horizon * len(o.bounded):
        for j in range(m):
            qp.lower[variables + j] = max((last[j] - o.max_step[j]) / o.input_scale[j], -UNBOUNDED)
            qp.upper[variables + j] = min((last[j] + o.max_step[j]) / o.input_scale[j], UNBOUNDED)
    return _fill_output_bounds(o, condensed, qp) and _fill_cost(
        o, condensed, qp, reference, last, new_gain
    )


@compiled()
def inputs_of(o: Objective, solution: Array) -> Array:
    """The QP's solution as rows of inputs in their own units."""
    inputs = np.empty((o.horizon, len(o.input_scale)))
    for k in range(o.horizon):
        for j, scale in enumerate(o.input_scale):
            inputs[k, j] = solution[k * len(o.input_scale) + j] * scale
    return inputs


@compiled(fastmath=REORDER)
def _fill_cost(
    o: Objective, condensed: Condensed, qp: Qp, reference: Array, last: Array, new_gain: bool
) -> bool:
    (free, gain, change_weight), hessian, gradient = condensed, qp.hessian, qp.gradient
    size, m, count = gain.shape[2], len(last), len(o.tracked)
    for j in range(m):
        for k in range(o.horizon):
            gradient[k * m + j] = -o.input_weight[j] * o.idle[j] / o.input_scale[j]
        gradient[j] -= change_weight[j] * last[j] / o.input_scale[j]
    slopes = np.empty((o.horizon * count, size))
    for k in range(o.horizon):
        for t in range(count):
            weight, output = o.error_gain[k, t], o.tracked[t]
            error = weight * (free[k, output] - reference[k, t])
            for a in range(size):
                slopes[k * count + t, a] = slope = weight * gain[k, output, a]
                gradient[a] += error * slope
    if new_gain:
        product = np.dot(slopes.T, slopes)
        for a in range(size):
            for b in range(size):
                hessian[a, b] = product[a, b]
        for a in range(size):
            hessian[a, a] += o.input_weight[a % m] + change_weight[a % m]
            if a >= m:
                hessian[a - m, a - m] += change_weight[a % m]
                hessian[a, a - m] -= change_weight[a % m]
                hessian[a - m, a] -= change_weight[a % m]
    magnitude = 0.0
    for a in range(size):
        magnitude += abs(gradient[a]) + hessian[a, a]
    return magnitude < UNBOUNDED


@compiled()
def _fill_output_bounds(o: Objective, condensed: Condensed, qp: Qp) -> bool:
    finite, count = True, o.horizon * len(o.bounded)
    for k in range(o.horizon):
        for b, output in enumerate(o.bounded):
            row = k * len(o.bounded) + b - count  # these rows come last
            free, scale = condensed.free[k, output], o.output_scale[output]
            for a in range(condensed.gain.shape[2]):
                qp.rows[row, a] = condensed.gain[k, output, a] / scale
            qp.lower[row] = max((o.output_min[b] - free) / scale, -UNBOUNDED)
            qp.upper[row] = min((o.output_max[b] - free) / scale, UNBOUNDED)
            finite &= abs(free) < UNBOUNDED
    return finite
