"""Compiled derivatives of free runs by a network's parameters.

Every parameter multiplies one of the model's functions and feeds one node: a computed row of the
state, or the opening or gain of a unit.
"""

from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.compiled import compiled
from koopman_id.model.kernels.dynamics import REORDER, Dynamics, follow, linearize


class Batch(NamedTuple):
    """Runs that lie end to end, a row for each step.

    Attributes:
        states: Where each run starts.
        edges: The first row of each run, and one past the last run.
        followed: For how many steps each run follows the measurements before it runs free.
        inputs, measured: What acts during each step, and what comes of it.
    """

    states: Array
    edges: Indices
    followed: Indices
    inputs: Array
    measured: Array


class Wiring(NamedTuple):
    """Where the parameters act.

    Attributes:
        nodes, functions: Of each parameter. The nodes are the rows, the openings, then the gains.
        mixing: How far each computed row moves for one unit of each row's node.
    """

    nodes: Indices
    functions: Indices
    mixing: Array


@compiled()
def predict(dynamics: Dynamics, batch: Batch) -> Array:
    """The outputs after each step."""
    outputs = np.empty_like(batch.measured)
    states = np.empty((len(outputs) + 1, batch.states.shape[1]))
    slots = dynamics.blank.copy().reshape(1, -1)
    for run in range(len(batch.states)):
        _run(dynamics, batch, run, states, slots, outputs)
    return outputs


@compiled(error_model="numpy")
def differentiate(
    dynamics: Dynamics, by_slot: Array, wiring: Wiring, batch: Batch, pull: Array, weights: Array
) -> tuple[Array, Array]:
    """The gradient of sum(pull * outputs), and some rows of the outputs' Jacobian.

    The gradient takes one sweep back over every run. The rows take a costly sweep forward, so
    they are made only where `weights` is not zero, and are multiplied by it.

    Returns:
        The gradient, shape (nodes, functions), and the rows, shape (weights not zero, parameters).
    """
    rows, size = len(wiring.mixing), batch.states.shape[1]
    longest = 0
    for run in range(len(batch.states)):
        longest = max(longest, batch.edges[run + 1] - batch.edges[run])
    states, slots = np.empty((longest + 1, size)), np.empty((longest, len(dynamics.blank)))
    for k in range(longest):
        for s in range(len(dynamics.blank)):
            slots[k, s] = dynamics.blank[s]
    outputs, jacobians = (
        np.empty_like(pull),
        np.empty((longest, rows, size + batch.inputs.shape[1])),
    )
    gradient = np.zeros((rows + 2 * dynamics.units.shape[1], len(dynamics.results)))
    sampled, done = np.empty((np.count_nonzero(weights), len(wiring.nodes))), 0

    for run in range(len(batch.states)):
        first, known = batch.edges[run], batch.followed[run]
        stop = first + _needed(pull[first : batch.edges[run + 1]])
        if stop > first:
            _run(dynamics, batch, run, states, slots, outputs)
            if dynamics.hidden or stop - first > known:  # else no step depends on another
                inputs = batch.inputs[first:stop]
                linearize(dynamics, by_slot, inputs, slots[: stop - first], jacobians)
            _sweep_back(dynamics, wiring, slots, jacobians, known, size, pull[first:stop], gradient)
            wanted = weights[first : first + _needed(weights[first:stop])]
            done += _sweep_on(
                dynamics, wiring, slots, jacobians, known, size, wanted, sampled[done:]
            )
    return gradient, sampled[:done]


@compiled()
def _run(
    dynamics: Dynamics, batch: Batch, run: int, states: Array, slots: Array, outputs: Array
) -> None:
    first, stop = batch.edges[run], batch.edges[run + 1]
    for i in range(states.shape[1]):
        states[0, i] = batch.states[run, i]
    measured = batch.measured[first : first + batch.followed[run]]
    follow(dynamics, batch.inputs[first:stop], measured, states, slots, outputs[first:stop])


@compiled()
def _needed(table: Array) -> int:
    """The number of rows up to the last that is not all zero."""
    for k in range(len(table), 0, -1):
        for value in table[k - 1]:
            if value != 0:
                return k
    return 0


@compiled(error_model="numpy", fastmath=REORDER, inline="always")
def _to_nodes(dynamics: Dynamics, wiring: Wiring, slots: Array, by_row: Array, out: Array) -> None:
    """Carry a derivative by one step's computed rows back to its nodes."""
    rows, count = len(by_row), dynamics.units.shape[1]
    first = len(dynamics.results) - count
    for node in range(len(out)):
        out[node] = 0.0
    for i in range(rows):
        if by_row[i] != 0:
            for node in range(rows):
                out[node] += by_row[i] * wiring.mixing[i, node]
            for j in range(count):
                out[rows + j] += by_row[i] * dynamics.weights[0, i, first + j]
    for j in range(count):
        own = dynamics.results[first + j]
        by_unit, gate = out[rows + j], slots[own + 1]
        out[rows + j] = by_unit * (1 - gate * gate) * slots[own + 2]
        out[rows + count + j] = by_unit * gate


@compiled(error_model="numpy", fastmath=REORDER)
def _sweep_back(
    dynamics: Dynamics,
    wiring: Wiring,
    slots: Array,
    jacobians: Array,
    known: int,
    size: int,
    pull: Array,
    gradient: Array,
) -> None:
    (steps, n), rows, split = pull.shape, len(wiring.mixing), dynamics.output_size
    by_state, by_row = np.zeros(size), np.empty(rows)
    by_node, lifted = np.empty((steps, len(gradient))), np.empty((steps, gradient.shape[1]))
    for k in range(steps - 1, -1, -1):
        for i in range(n):  # a measured output passes nothing back
            by_row[i] = pull[k, i] + (by_state[i] if k >= known else 0.0)
        for i in range(n, rows):
            by_row[i] = by_state[size - rows + i]
        _to_nodes(dynamics, wiring, slots[k], by_row, by_node[k])
        for f in range(lifted.shape[1]):
            lifted[k, f] = slots[k, np.uint64(dynamics.results[f])]
        if k < known and not dynamics.hidden:
            continue
        for a in range(size):  # an older output was a newer one a step before
            by_state[a] = by_state[a + n] if a + n < split else 0.0
        for i in range(rows):
            for a in range(size):
                by_state[a] += by_row[i] * jacobians[k, i, a]
    gradient += np.dot(by_node.T, lifted)


@compiled(error_model="numpy", fastmath=REORDER)
def _sweep_on(
    dynamics: Dynamics,
    wiring: Wiring,
    slots: Array,
    jacobians: Array,
    known: int,
    size: int,
    weights: Array,
    sampled: Array,
) -> int:
    """Write the weighted rows into `sampled`, and return how many there are."""
    (steps, n), rows, split = weights.shape, len(wiring.mixing), dynamics.output_size
    if steps == 0:
        return 0
    count, moving, done = len(wiring.nodes), split + dynamics.hidden, 0
    of_state, of_rows = np.zeros((moving, count)), np.zeros((rows, count))  # but past inputs
    slope, factors, identity = np.empty((rows, moving)), np.empty(count), np.eye(rows)
    by_node = np.empty(rows + 2 * dynamics.units.shape[1])
    for k in range(steps):
        carried = k >= known or dynamics.hidden > 0  # else no later step depends on this one
        if not carried and _needed(weights[k : k + 1]) == 0:
            continue
        if carried:
            for i in range(rows):
                for a in range(moving):
                    slope[i, a] = jacobians[k, i, a if a < split else size - moving + a]
            np.dot(slope, of_state, of_rows)
        for p in range(count):
            factors[p] = slots[k, np.uint64(dynamics.results[np.uint64(wiring.functions[p])])]
        for i in range(rows):
            wanted = i < n and weights[k, i] != 0
            if carried or wanted:
                _to_nodes(dynamics, wiring, slots[k], identity[i], by_node)
                for p in range(count):
                    direct = by_node[np.uint64(wiring.nodes[p])] * factors[p]
                    of_rows[i, p] = direct + of_rows[i, p] if carried else direct
            if wanted:
                for p in range(count):
                    sampled[done, p] = weights[k, i] * of_rows[i, p]
                done += 1
        for a in range(split - 1, n - 1, -1):
            for p in range(count):
                of_state[a, p] = of_state[a - n, p]
        for i in range(n if k < known else 0, rows):
            a = i if i < n else split + i - n
            for p in range(count):
                of_state[a, p] = of_rows[i, p]
    return done
