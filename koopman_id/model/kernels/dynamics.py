"""Any realization as a state-space system x+ = f(x, u), compiled, with exact Jacobians.

The outputs advance by y+ = sum_j v_j W_j psi(x, u) with v = (1, u); a nonlinear model has W_0
alone. Hidden states come last in x, and advance by further rows of W. The rest of the state is the
past, which shifts.
"""

from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.compiled import compiled
from koopman_id.model.kernels.operations import MUL, partials
from koopman_id.model.kernels.simd import LANES, REORDER, add_scaled, inner, load_lanes, store
from koopman_id.model.kernels.tape import run_one
from koopman_id.model.kernels.units import pull_back_units, run_units


class Dynamics(NamedTuple):
    """What the compiled loops need of a model.

    Attributes:
        operations, results, units: The dictionary's tape.
        blank: Its slots, with the constants filled in.
        weights: W, shape (1 or inputs + 1, outputs + hidden, functions).
        output_size: The length of the part of the state that holds outputs.
        hidden: The number of hidden states.
    """

    operations: Indices
    results: Indices
    blank: Array
    weights: Array
    output_size: int
    units: Array
    hidden: int

    def weights_by_slot(self) -> Array:
        """The weights as `linearize` takes them; shape (blocks, slots, rows padded with zeros)."""
        blocks, rows, _ = self.weights.shape
        by_slot = np.zeros((blocks, len(self.blank), -(-rows // LANES) * LANES))
        for padded, block in zip(by_slot, self.weights, strict=True):
            np.add.at(padded[:, :rows], self.results, block.T)
        return by_slot


@compiled(error_model="numpy", fastmath=REORDER)
def roll_out(dynamics: Dynamics, inputs: Array, drift: Array, states: Array, slots: Array) -> None:
    """Fill `states[1:]` from `states[0]`, adding `drift` to the outputs at every step.

    Step k leaves the dictionary's slots in `slots[k]`, or in `slots[0]` if that is the only row.
    """
    lifted = np.empty(dynamics.weights.shape[2])
    for k in range(len(inputs)):
        work = slots[min(k, len(slots) - 1)]
        step(dynamics, states[k], inputs[k], drift, states[k + 1], work, lifted)


@inner
def step(
    dynamics: Dynamics, state: Array, inputs: Array, drift: Array, following: Array, slots: Array,
    lifted: Array,
) -> None:  # fmt: skip
    """One step of `roll_out`. `lifted` is room for the dictionary's functions."""
    blocks, rows, functions = dynamics.weights.shape
    size, count, split = len(state), len(inputs), dynamics.output_size
    outputs, first_hidden = rows - dynamics.hidden, size - dynamics.hidden
    for i in range(size):
        slots[i] = state[i]
    for j in range(count):
        slots[size + j] = inputs[j]
    run_one(dynamics.operations, slots)
    run_units(dynamics.units, dynamics.results, slots, lifted)
    for f in range(functions):
        lifted[f] = slots[np.uint64(dynamics.results[f])]
    for i in range(rows):
        total = drift[i] if i < outputs else 0.0
        for block in range(blocks):
            gain = _dot(dynamics.weights, block, i, lifted)
            total += gain * inputs[block - 1] if block else gain
        following[i if i < outputs else size - rows + i] = total
    for i in range(outputs, split):
        following[i] = state[i - outputs]
    for i in range(split, first_hidden):
        following[i] = inputs[i - split] if i < split + count else state[i - count]


@compiled()
def follow(
    dynamics: Dynamics, inputs: Array, measured: Array, states: Array, slots: Array, outputs: Array
) -> None:
    """A roll-out whose first steps each end at their row of `measured`, and whose rest runs free.

    That is how hidden states find their values. `outputs` gets what each step predicted.
    """
    no_drift, known = np.zeros(outputs.shape[1]), len(measured)
    for k in range(known):
        roll_out(dynamics, inputs[k : k + 1], no_drift, states[k:], slots[min(k, len(slots) - 1) :])
        for i in range(len(no_drift)):
            outputs[k, i], states[k + 1, i] = states[k + 1, i], measured[k, i]
    roll_out(
        dynamics, inputs[known:], no_drift, states[known:], slots[min(known, len(slots) - 1) :]
    )
    for k in range(known, len(inputs)):
        for i in range(len(no_drift)):
            outputs[k, i] = states[k + 1, i]


@compiled(nogil=True)
def roll_out_many(
    dynamics: Dynamics, starts: Array, lengths: Indices, inputs: Array, measured: Array
) -> Array:
    """The outputs of one run from each row of `starts`. Runs lie end to end, as their inputs do.

    Each run first follows its part of `measured`, whose shape is (runs, steps, outputs).
    """
    outputs = np.empty((len(inputs), measured.shape[2]))
    states = np.empty((lengths.max() + 1, starts.shape[1]))
    slots, done = dynamics.blank.copy().reshape(1, -1), 0
    for run, length in enumerate(lengths):
        for i in range(starts.shape[1]):
            states[0, i] = starts[run, i]
        end = done + length
        follow(dynamics, inputs[done:end], measured[run], states, slots, outputs[done:end])
        done = end
    return outputs


@compiled(error_model="numpy", fastmath=REORDER)
def linearize(
    dynamics: Dynamics, by_slot: Array, inputs: Array, slots: Array, jacobians: Array
) -> None:
    """Write d y+ / d (x, u) at each step of a roll-out into `jacobians` (steps, outputs, x + u).

    Hidden states count as further outputs. One reverse sweep over the tape serves all outputs of a
    step, each in a lane of its own. `by_slot` is `Dynamics.weights_by_slot`.
    """
    adjoints, lifted = np.empty(by_slot.shape[1:]), np.empty(len(dynamics.results))
    room = adjoints, lifted, np.empty(dynamics.units.shape[1:])
    linearize_in(room, dynamics, by_slot, inputs, slots, jacobians)


@inner
def linearize_in(
    room: tuple[Array, Array, Array], dynamics: Dynamics, by_slot: Array, inputs: Array,
    slots: Array, jacobians: Array,
) -> None:  # fmt: skip
    """`linearize`, with room for a block of `by_slot`, the functions, and a half of the units."""
    blocks, outputs, functions = dynamics.weights.shape
    variables, units, (adjoints, lifted, unit_slopes) = jacobians.shape[2], dynamics.units, room
    flat, weights, size = adjoints.flat, by_slot.flat, adjoints.size
    for k in range(len(inputs)):
        for a in range(size):
            flat[a] = weights[a]
        for block in range(1, blocks):
            factor, added = inputs[k, block - 1], by_slot[block].flat
            for a in range(size):
                flat[a] += factor * added[a]
        if units.size:
            pull_back_units(units, dynamics.results, slots[k], adjoints, unit_slopes)
        _sweep_back(dynamics.operations, slots[k], adjoints)
        for i in range(outputs):
            for v in range(variables):
                jacobians[k, i, v] = adjoints[v, i]
        if blocks > 1:  # the inputs also act as factors of the blocks
            for f in range(functions):
                lifted[f] = slots[k, np.uint64(dynamics.results[f])]
            for block in range(1, blocks):
                for i in range(outputs):
                    by_factor = _dot(dynamics.weights, block, i, lifted)
                    jacobians[k, i, variables - blocks + block] += by_factor


@inner
def _sweep_back(operations: Indices, slots: Array, adjoints: Array) -> None:
    first = len(slots) - len(operations)
    for lane in range(0, adjoints.shape[1], LANES):
        for back in range(len(operations)):
            n = len(operations) - 1 - back
            code, own = operations[np.uint64(n), 0], np.uint64(first + n)
            a, b = np.uint64(operations[np.uint64(n), 1]), np.uint64(operations[np.uint64(n), 2])
            if code == MUL:  # nearly all of most dictionaries
                by_a, by_b = slots[b], slots[a]
            else:
                by_a, by_b = partials(code, slots[a], slots[b], slots[own])
            outer = load_lanes(adjoints, own, lane)
            store(adjoints, a, lane, add_scaled(load_lanes(adjoints, a, lane), by_a, outer))
            store(adjoints, b, lane, add_scaled(load_lanes(adjoints, b, lane), by_b, outer))


@compiled(fastmath=REORDER, inline="always")
def _dot(weights: Array, block: int, output: int, lifted: Array) -> float:
    total = 0.0
    for f in range(len(lifted)):
        total += weights[block, output, f] * lifted[f]
    return total
