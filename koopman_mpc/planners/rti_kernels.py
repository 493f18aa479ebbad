"""The compiled phases of the real-time iteration.

Each is one call from Python. `work` bundles the predictor, objective, prediction, QP and
`Planner.shortfall`.
"""

import math
from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array
from koopman_core.bundle import Bundle
from koopman_core.compiled import compiled
from koopman_id.model.kernels.dynamics import REORDER
from koopman_mpc.objective import Objective
from koopman_mpc.prediction import Predictor, advance, differentiate
from koopman_mpc.qp.condensed import Condensed, assemble, inputs_of

HALVINGS = 8
FAR = 2.0  # the scaled error at which calming turns from quadratic to linear
# At the edge of reach the miss is small, yet the least gain would take a huge move.
EDGE_SLOPE, EDGE_WEIGHT = 0.3, 0.01
# Gauss-Newton lacks the curvature that comes with an error; a pull to the last plan stands in.
DAMPING, DAMPING_OUT_OF_REACH = 1e-4, 0.3


class Task(NamedTuple):
    """What one plan starts from and aims at; see `Planner.plan`."""

    state: Array
    drift: Array
    reference: Array
    last: Array


@compiled(nogil=True)
def begin(
    work: Bundle,
    task: Task,
    inputs: Array,
    calming: float,
) -> tuple[float, float]:
    """Roll out, and calm the change weights; returns the cost and the last step's scaled error."""
    predictor, o, condensed, _, shortfall = work.parts
    advance(predictor, task.state, inputs, task.drift)
    nearest = miss = math.inf
    for k in range(o.horizon):
        miss = _miss(o, predictor.states, task.reference, k)
        nearest = min(nearest, miss)
    unease = nearest**2 / (nearest + FAR) + min(EDGE_SLOPE * shortfall[0], EDGE_WEIGHT)
    for j, usual in enumerate(o.change_weight):
        condensed.change_weight[j] = usual + calming * unease
    return _cost(o, condensed, predictor.states, task, inputs), miss


@compiled(nogil=True)
def attempt(work: Bundle, task: Task, inputs: Array) -> float:
    """Roll out, and return the cost; infinite if the model diverged."""
    predictor, o, condensed, _, shortfall = work.parts
    advance(predictor, task.state, inputs, task.drift)
    shortfall[0] = _miss(o, predictor.states, task.reference, o.horizon - 1)
    return _cost(o, condensed, predictor.states, task, inputs)


@compiled(nogil=True)
def linearized_qp(work: Bundle, task: Task, inputs: Array) -> bool:
    """Fill in the QP along the last roll-out; false if a number is not finite."""
    predictor, o, condensed, qp, _ = work.parts
    differentiate(predictor, inputs)
    _condense(predictor, o.input_scale, inputs, condensed.free, condensed.gain)
    if not assemble(o, condensed, qp, task.reference, task.last, True):
        return False
    m = len(task.last)
    pull = DAMPING_OUT_OF_REACH * (condensed.change_weight[0] - o.change_weight[0])
    for k in range(o.horizon - 1, -1, -1):  # an input is pulled by the errors that follow it
        pull += DAMPING * _miss(o, predictor.states, task.reference, k)
        for j in range(m):
            qp.hessian[k * m + j, k * m + j] += pull
            qp.gradient[k * m + j] -= pull * inputs[k, j] / o.input_scale[j]
    return True


@compiled(nogil=True)
def line_search(
    work: Bundle,
    task: Task,
    inputs: Array,
    cost: float,
    solution: Array,
) -> tuple[Array, float]:
    """Halve the way to the QP's solution until the cost falls. The result is left rolled out."""
    target = inputs_of(work.parts[1], solution)
    for _ in range(HALVINGS):
        new_cost = attempt(work, task, target)
        if new_cost <= cost:
            return target, new_cost
        for k in range(len(target)):
            for j in range(target.shape[1]):
                target[k, j] = (inputs[k, j] + target[k, j]) / 2
    return inputs, attempt(work, task, inputs)


@compiled(fastmath=REORDER)
def _condense(predictor: Predictor, scale: Array, inputs: Array, free: Array, gain: Array) -> None:
    """Chain the Jacobians into Y = free + gain V."""
    jacobians, split = predictor.jacobians, predictor.dynamics.output_size
    (steps, n, variables), m = jacobians.shape, len(scale)
    scaled, row = np.empty(steps * m), np.empty(steps * m)
    for k in range(steps):
        for j in range(m):
            scaled[k * m + j] = inputs[k, j] / scale[j]
        for i in range(n):
            width = (k + 1) * m
            for a in range(width):
                row[a] = 0.0
            for back in range(min(k, split // n)):  # through the outputs in the state
                for other in range(n):
                    factor = jacobians[k, i, back * n + other]
                    for a in range((k - back) * m):
                        row[a] += factor * gain[k - 1 - back, other, a]
            for j in range(m):
                row[k * m + j] += jacobians[k, i, variables - m + j] * scale[j]
                for back in range(min(k, (variables - m - split) // m)):  # and the past inputs
                    row[(k - 1 - back) * m + j] += jacobians[k, i, split + back * m + j] * scale[j]
            forced = 0.0
            for a in range(width):
                gain[k, i, a] = row[a]
                forced += row[a] * scaled[a]
            free[k, i] = predictor.states[k + 1, i] - forced


@compiled()
def _cost(o: Objective, condensed: Condensed, states: Array, task: Task, inputs: Array) -> float:
    total = 0.0
    for k in range(len(inputs)):
        total += _miss(o, states, task.reference, k) ** 2
        for j, scale in enumerate(o.input_scale):
            u, before = inputs[k, j], inputs[k - 1, j] if k else task.last[j]
            total += o.input_weight[j] * ((u - o.idle[j]) / scale) ** 2
            total += condensed.change_weight[j] * ((u - before) / scale) ** 2
        for b, output in enumerate(o.bounded):
            y = states[k + 1, output]
            beyond = max(0.0, y - o.output_max[b], o.output_min[b] - y)
            total += o.violation_weight * (beyond / o.output_scale[output]) ** 2
    return math.inf if math.isnan(total) else total


@compiled()
def _miss(o: Objective, states: Array, reference: Array, k: int) -> float:
    """The scaled error after step k."""
    squares = 0.0
    for t in range(len(o.tracked)):
        squares += (o.error_gain[k, t] * (states[k + 1, o.tracked[t]] - reference[k, t])) ** 2
    return math.sqrt(squares)
