"""The compiled loops of the real-time iteration. `states[k + 1]` follows `inputs[k]`."""

import math

from numba import njit

from koopman_id.arrays import Array, Indices
from koopman_id.dynamics import REORDER

FAR = 2.0  # the scaled error at which calming turns from quadratic to linear


@njit(cache=True, fastmath=REORDER, nogil=True)
def condense(
    jacobians: Array,
    split: int,
    states: Array,
    inputs: Array,
    scale: Array,
    free: Array,
    gain: Array,
) -> None:
    """Chain the Jacobians into Y = free + gain V. The state's first `split` entries are outputs."""
    steps, n, variables = jacobians.shape
    m = inputs.shape[1]
    scaled = (inputs / scale).ravel()
    for k in range(steps):
        for i in range(n):
            row, jacobian, width = gain[k, i], jacobians[k, i], (k + 1) * m
            for a in range(width):
                row[a] = 0.0
            for back in range(min(k, split // n)):  # through the outputs in the state
                for other in range(n):
                    factor, source = jacobian[back * n + other], gain[k - 1 - back, other]
                    for a in range((k - back) * m):
                        row[a] += factor * source[a]
            for j in range(m):
                row[k * m + j] += jacobian[variables - m + j] * scale[j]
                for back in range(min(k, (variables - m - split) // m)):  # and the past inputs
                    row[(k - 1 - back) * m + j] += jacobian[split + back * m + j] * scale[j]
            forced = 0.0
            for a in range(width):
                forced += row[a] * scaled[a]
            free[k, i] = states[k + 1, i] - forced


@njit(cache=True)
def assess(
    states: Array,
    reference: Array,
    tracked: Indices,
    error_gain: Array,
    calming: float,
    usual_weight: Array,
    misses: Array,
    change_weight: Array,
) -> float:
    """Fill in each step's scaled error and the calmed change weight; return what calming added."""
    nearest = math.inf
    for k in range(len(misses)):
        misses[k] = _miss(states[k + 1], reference[k], tracked, error_gain[k])
        nearest = min(nearest, misses[k])
    shortfall = calming * nearest**2 / (nearest + FAR)
    for j in range(len(usual_weight)):
        change_weight[j] = usual_weight[j] + shortfall
    return shortfall


@njit(cache=True)
def damp(
    states: Array,
    reference: Array,
    tracked: Indices,
    error_gain: Array,
    per_error: float,
    weight: float,
    inputs: Array,
    scale: Array,
    hessian: Array,
    gradient: Array,
) -> None:
    """Pull each input to its present value, by `weight` and `per_error` of the errors after it."""
    steps, m = inputs.shape
    for k in range(steps - 1, -1, -1):
        weight += per_error * _miss(states[k + 1], reference[k], tracked, error_gain[k])
        for j in range(m):
            hessian[k * m + j, k * m + j] += weight
            gradient[k * m + j] -= weight * inputs[k, j] / scale[j]


@njit(cache=True)
def cost(
    states: Array,
    inputs: Array,
    reference: Array,
    last: Array,
    tracked: Indices,
    error_gain: Array,
    idle: Array,
    scale: Array,
    input_weight: Array,
    change_weight: Array,
    bounded: Indices,
    least: Array,
    most: Array,
    violation_gain: Array,
) -> float:
    """The problem's cost of a roll-out; infinite if it diverged."""
    total = 0.0
    for k in range(len(inputs)):
        y, u, before = states[k + 1], inputs[k], inputs[k - 1] if k else last
        total += _miss(y, reference[k], tracked, error_gain[k]) ** 2
        for j in range(len(u)):
            total += input_weight[j] * ((u[j] - idle[j]) / scale[j]) ** 2
            total += change_weight[j] * ((u[j] - before[j]) / scale[j]) ** 2
        for b, output in enumerate(bounded):
            total += (violation_gain[b] * max(0.0, y[output] - most[b], least[b] - y[output])) ** 2
    return math.inf if math.isnan(total) else total


@njit(cache=True, inline="always")
def _miss(outputs: Array, reference: Array, tracked: Indices, gain: Array) -> float:
    squares = 0.0
    for t in range(len(tracked)):
        squares += (gain[t] * (outputs[tracked[t]] - reference[t])) ** 2
    return math.sqrt(squares)
