"""The compiled phases of a Gauss-Newton step."""

import math

import numpy as np

from koopman_core.arrays import Array
from koopman_core.compiled import compiled
from koopman_id.data.angles import TURN
from koopman_id.model.kernels.dynamics import step
from koopman_id.model.kernels.simd import inner
from koopman_mpc.planners.rti import terminal
from koopman_mpc.planners.rti.caution import adapt
from koopman_mpc.planners.rti.workspace import Workspace
from koopman_mpc.prediction import differentiate
from koopman_mpc.qp.riccati import copy

DIVERGED = 1e30  # a cost whose square would soon overflow


@compiled(_nrt=False)
def move_on(
    work: Workspace, state: Array, drift: Array, reference: Array, last: Array, distance: float,
    shortfall: float, move: float,
) -> float:  # fmt: skip
    """Take in a new task and a level of caution; returns the damping that goes with it.

    The last roll-out, less its first step, becomes the plan.
    """
    (points, inputs, gains, _), rolled = work.laws, work.rolled
    steps, start = len(rolled.inputs), rolled.path[0]
    copy(rolled.path[1:steps], points)
    copy(rolled.inputs[1:], inputs)
    copy(points[steps], points[steps - 1])
    copy(inputs[steps], inputs[steps - 1])
    for k in range(steps):
        copy(gains[k + 1], gains[k])
    copy(last, start[work.qp.stages.layout.previous :])
    copy(state, start)
    copy(drift, work.drift)
    copy(reference, work.goal.reference)
    return adapt(work.caution, distance, shortfall, move)


@inner
def follow(work: Workspace, share: float) -> tuple[float, float, float, float]:
    """Roll the model out under the laws, with a share of their feedforward.

    Returns:
        The cost within the horizon, the terminal cost, the scaled error after the first step, and
        the least in the second half of the horizon.
    """
    points, inputs, gains, feedforward = work.laws
    path, applied, outputs, signals, errors = work.rolled
    reference, tracked, wraps, idle, weights, gauge, _ = work.goal
    bounds, softness, previous = work.qp.bounds, work.qp.softness, work.qp.stages.layout.previous
    predictor, drift = work.predictor, work.drift
    model, slots, lifted = predictor.dynamics, predictor.slots, predictor.room[1]
    (steps, m), n, known = applied.shape, len(drift), predictor.states.shape[1]
    total, first, late = 0.0, 0.0, math.inf
    for k in range(steps):
        for j in range(m):
            u = inputs[k, j] + (share * feedforward[k, j] if share else 0.0)
            for a in range(path.shape[1]):
                u += gains[k, j, a] * (path[k, a] - points[k, a])
            size, change = n + j, n + m + j
            before = applied[k - 1, j] if k else path[0, previous + j]
            u = min(max(u, before + bounds[0, k, change]), before + bounds[1, k, change])
            u = min(max(u, bounds[0, k, size]), bounds[1, k, size])
            applied[k, j] = path[k + 1, previous + j] = signals[k, size] = u
            errors[k, size] = u - idle[j]
            errors[k, change] = signals[k, change] = u - before
            total += weights[k, size] * (u - idle[j]) ** 2 + weights[k, change] * (u - before) ** 2
        step(model, path[k, :known], applied[k], drift, path[k + 1], slots[k], lifted)
        for i in range(n):
            y = signals[k, i] = outputs[k, i] = path[k + 1, i]
            total += max(0.0, y - bounds[1, k, i], bounds[0, k, i] - y) ** 2 / softness[i]
        miss = 0.0
        for t, i in enumerate(tracked):
            error = signals[k, i] - reference[k, t]
            errors[k, i] = error - TURN * np.rint(error / TURN) if wraps[t] else error
            total += weights[k, i] * errors[k, i] ** 2
            miss += gauge[i] * errors[k, i] ** 2
        first = first if k else miss
        if k >= steps // 2:
            late = min(late, miss)
    if not (total < DIVERGED and math.isfinite(signals.sum())):
        return math.inf, 0.0, 0.0, 0.0
    ending = terminal.cost(work.tail, points[steps], path[steps])
    return total, ending, math.sqrt(first), math.sqrt(late)


@inner
def approximate(work: Workspace, damping: float) -> None:
    """Make the last roll-out the plan, and fill in the QP of its changes."""
    predictor, laws, weights = work.predictor, work.laws, work.goal.weights
    slopes, terms, unit = work.qp.stages.slopes, work.qp.cost, work.qp.unit
    jacobians, (path, applied, _, _, errors) = predictor.jacobians, work.rolled
    (steps, rows, variables), m = jacobians.shape, applied.shape[1]
    copy(path[:steps], laws.points)
    copy(applied, laws.inputs)
    differentiate(predictor, applied)
    for k in range(steps):
        for row in range(rows):  # z may hold the input before, between x and u
            for a in range(variables - m):
                slopes[k, row, a] = jacobians[k, row, a]
            for j in range(m):
                slopes[k, row, path.shape[1] + j] = jacobians[k, row, variables - m + j]
        for r in range(len(unit)):
            terms[0, k, r], terms[1, k, r] = weights[k, r], weights[k, r] * errors[k, r]
        for r in range(len(unit) - 2 * m, len(unit) - m):
            terms[0, k, r] += damping / unit[r] ** 2
