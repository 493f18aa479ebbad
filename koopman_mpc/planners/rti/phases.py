"""The compiled phases of a Gauss-Newton step. Each is one call from Python."""

import math

import numpy as np

from koopman_core.arrays import Array
from koopman_core.bundle import Bundle
from koopman_core.compiled import compiled
from koopman_id.data.angles import TURN
from koopman_id.model.kernels.dynamics import REORDER, linearize, roll_out
from koopman_mpc.planners.rti.terminal import cost
from koopman_mpc.qp.riccati import copy

DIVERGED = 1e30  # a cost whose square would soon overflow


@compiled()
def move_on(work: Bundle, state: Array, drift: Array, reference: Array, last: Array) -> None:
    """Take in a new task, and make the last roll-out, less its first step, the plan."""
    laws, rolled, own_drift, own_reference, previous = work.parts
    points, inputs, gains, _ = laws
    steps, start = len(rolled.inputs), rolled.path[0]
    copy(rolled.path[1:steps], points)
    copy(rolled.inputs[1:], inputs)
    copy(points[steps], points[steps - 1])
    copy(inputs[steps], inputs[steps - 1])
    for k in range(steps):
        copy(gains[k + 1], gains[k])
    copy(last, start[previous:])
    copy(state, start)
    copy(drift, own_drift)
    copy(reference, own_reference)


@compiled(error_model="numpy", fastmath=REORDER, nogil=True)
def follow(work: Bundle, share: float) -> tuple[float, float, float, float]:
    """Roll the model out under the laws, with a share of their feedforward.

    Returns:
        The cost within the horizon, the terminal cost, the scaled error after the first step, and
        the least in the second half of the horizon.
    """
    predictor, drift, previous, laws, rolled, goal, tail = work.parts
    (points, inputs, gains, feedforward), (path, applied, signals, errors) = laws, rolled
    reference, tracked, wraps, idle, weights, gauge, bounds, softness = goal
    model, states, slots = predictor.dynamics, predictor.states, predictor.slots
    (steps, m), n = applied.shape, len(drift)
    total, first, late = 0.0, 0.0, math.inf
    copy(path[0, : states.shape[1]], states[0])
    for k in range(steps):
        for j in range(m):
            u = inputs[k, j] + (share * feedforward[k, j] if share else 0.0)
            for a in range(path.shape[1]):
                u += gains[k, j, a] * (path[k, a] - points[k, a])
            size, change, before = (
                n + j,
                n + m + j,
                applied[k - 1, j] if k else path[0, previous + j],
            )
            u = min(max(u, before + bounds[0, k, change]), before + bounds[1, k, change])
            u = min(max(u, bounds[0, k, size]), bounds[1, k, size])
            applied[k, j] = path[k + 1, previous + j] = signals[k, size] = u
            errors[k, size] = u - idle[j]
            errors[k, change] = signals[k, change] = u - before
            total += weights[k, size] * (u - idle[j]) ** 2 + weights[k, change] * (u - before) ** 2
        roll_out(model, applied[k : k + 1], drift, states[k : k + 2], slots[k : k + 1])
        copy(states[k + 1], path[k + 1])
        for i in range(n):
            y = signals[k, i] = path[k + 1, i]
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
    ending = cost(tail, points[steps], path[steps])
    return total, ending, math.sqrt(first), math.sqrt(late)


@compiled(nogil=True)
def approximate(work: Bundle, damping: float) -> None:
    """Make the last roll-out the plan, and fill in the QP of its changes."""
    predictor, laws, rolled, weights, slopes, terms, unit = work.parts
    jacobians, (path, applied, _, errors) = predictor.jacobians, rolled
    (steps, rows, variables), m = jacobians.shape, applied.shape[1]
    copy(path[:steps], laws.points)
    copy(applied, laws.inputs)
    linearize(predictor.dynamics, predictor.by_slot, applied, predictor.slots, jacobians)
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
