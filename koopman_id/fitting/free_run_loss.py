"""The error of free runs and its gradient, by compiled backpropagation through time."""

import math

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.compiled import compiled
from koopman_id.model.kernels.dynamics import REORDER, Dynamics, roll_out
from koopman_id.model.kernels.tape import pull_back_one

LOST = 3.0  # a run ends at this distance from the data, in spreads, and counts so from there on
SMOOTHING = 1e-3  # rounds the distance's corner at zero
LARGEST_ADJOINT = 1e4  # a run about to diverge would otherwise drown out all the others


@compiled(error_model="numpy", fastmath=REORDER, nogil=True)
def free_run_loss(
    dynamics: Dynamics, starts: Array, inputs: Array, measured: Array, scale: Array
) -> tuple[float, Array]:
    """The mean of log(1 + scaled distance from the data), and its gradient in `dynamics.weights`.

    Args:
        starts: The first states; shape (runs, state).
        inputs, measured: What acts during each step and what follows it; shape (runs, steps, ...).
        scale: The unit of each output's error.
    """
    runs, steps, n = measured.shape
    blocks, _, functions = dynamics.weights.shape
    states, no_drift = np.empty((steps + 1, starts.shape[1])), np.zeros(n)
    slots = np.empty((steps, len(dynamics.blank)))
    for k in range(steps):
        for s in range(len(dynamics.blank)):
            slots[k, s] = dynamics.blank[s]
    by_output = np.empty((steps, n))
    by_row, lifted = np.empty((steps, blocks * n)), np.empty((steps, functions))
    total, gradient = 0.0, np.zeros((blocks * n, functions))

    for run in range(runs):
        for i in range(starts.shape[1]):
            states[0, i] = starts[run, i]
        roll_out(dynamics, inputs[run], no_drift, states, slots)
        kept, loss = _compare(states, measured[run], scale, by_output)
        total += loss
        if kept:
            _sweep_back(dynamics, inputs[run], slots, by_output[:kept], scale, by_row, lifted)
            gradient += np.dot(by_row[:kept].T, lifted[:kept])
    return total / (runs * steps), gradient.reshape(blocks, n, functions) / (runs * steps)


@compiled(error_model="numpy")
def _compare(states: Array, measured: Array, scale: Array, by_output: Array) -> tuple[int, float]:
    """How many steps pass before the run is lost, and its loss; fills in the loss's derivatives."""
    steps, n = measured.shape
    loss = 0.0
    for k in range(steps):
        squares = SMOOTHING**2
        for i in range(n):
            by_output[k, i] = (states[k + 1, i] - measured[k, i]) / scale[i]
            squares += by_output[k, i] ** 2
        distance = math.sqrt(squares)
        if not distance < LOST * math.sqrt(n):
            return k, loss + (steps - k) * math.log1p(LOST * math.sqrt(n))
        loss += math.log1p(distance)
        for i in range(n):
            by_output[k, i] /= distance * (1 + distance) * scale[i]
    return steps, loss


@compiled(error_model="numpy", fastmath=REORDER)
def _sweep_back(
    dynamics: Dynamics,
    inputs: Array,
    slots: Array,
    by_output: Array,
    scale: Array,
    by_row: Array,
    lifted: Array,
) -> None:
    """For each step, the observables and the loss's derivative by each row of the weights."""
    blocks, n, functions = dynamics.weights.shape
    results: Indices = dynamics.results
    split, rows = dynamics.output_size, dynamics.weights.reshape(blocks * n, functions)
    by_state, by_slot = np.zeros(split), np.empty(slots.shape[1])
    for k in range(len(by_output) - 1, -1, -1):
        for i in range(n):
            limit = LARGEST_ADJOINT / scale[i]
            by_next = min(max(by_state[i] + by_output[k, i], -limit), limit)
            for block in range(blocks):
                by_row[k, block * n + i] = by_next * inputs[k, block - 1] if block else by_next
        by_lifted = np.dot(by_row[k], rows)
        by_slot[:] = 0.0
        for f in range(functions):
            lifted[k, f] = slots[k, np.uint64(results[f])]
            by_slot[np.uint64(results[f])] += by_lifted[f]
        pull_back_one(dynamics.operations, slots[k], by_slot)
        for i in range(split):  # an older output was a newer one a step before
            by_state[i] = by_slot[i] + (by_state[i + n] if i + n < split else 0.0)
