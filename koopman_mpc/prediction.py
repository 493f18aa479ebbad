"""The model's compiled roll-out, with the room that it needs."""

from typing import Any, NamedTuple

import numpy as np

from koopman_core.arrays import Array
from koopman_core.compiled import compiled
from koopman_id.model.kernels.dynamics import Dynamics, linearize_in, step
from koopman_id.model.realization import Model
from koopman_mpc.qp.riccati import Layout


class Predictor(NamedTuple):
    """Rolls the model out for a bounded number of steps at a time.

    Attributes:
        states: Row 0 is the start of the last roll-out, and the rest its prediction.
        by_slot, slots, room, jacobians: See `koopman_id.model.kernels.dynamics`.
    """

    dynamics: Dynamics
    by_slot: Array
    states: Array
    slots: Array
    room: tuple[Array, Array, Array]
    jacobians: Array

    @classmethod
    def of(cls, model: Model, steps: int = 1) -> "Predictor":
        dynamics = model.dynamics
        by_slot, rows = dynamics.weights_by_slot(), len(model.embedding.computed)
        states = np.zeros((steps + 1, model.embedding.size))
        jacobians = np.zeros((steps, rows, model.tape.variables))
        shapes = by_slot.shape[1:], len(dynamics.results), dynamics.units.shape[1:]
        room: Any = tuple(map(np.zeros, shapes))
        return cls(dynamics, by_slot, states, np.tile(dynamics.blank, (steps, 1)), room, jacobians)

    def advance(self, state: Array, inputs: Array, drift: Array | None = None) -> Array:
        """The state after these rows of inputs. It is overwritten by the next call."""
        if drift is None:
            drift = np.zeros(self.jacobians.shape[1] - self.dynamics.hidden)
        advance(self, state, inputs, drift)
        return self.states[len(inputs)]

    def differentiate(self, inputs: Array) -> Array:
        """d (y+, h+) / d (x, u) at each step of the last roll-out, which had these inputs."""
        differentiate(self, inputs)
        return self.jacobians[: len(inputs)]


@compiled(_nrt=False)
def advance(predictor: Predictor, state: Array, inputs: Array, drift: Array) -> None:
    """`Predictor.advance`, for compiled callers."""
    dynamics, states, slots = predictor.dynamics, predictor.states, predictor.slots
    for i in range(len(state)):
        states[0, i] = state[i]
    for k in range(len(inputs)):
        step(dynamics, states[k], inputs[k], drift, states[k + 1], slots[k], predictor.room[1])


@compiled(_nrt=False)
def differentiate(predictor: Predictor, inputs: Array) -> None:
    """`Predictor.differentiate`, for compiled callers."""
    p = predictor
    linearize_in(p.room, p.dynamics, p.by_slot, inputs, p.slots, p.jacobians)


def holding_input(model: Model, outputs: Array, low: Array, high: Array) -> Array:
    """The input within the bounds that, by the model, comes nearest to keeping these outputs."""
    predictor, spread = Predictor.of(model), model.scaling
    embedding, count = model.embedding, len(model.input_names)
    n, hidden = len(outputs), embedding.computed[len(outputs) :]
    guess = np.clip(spread.inputs.offset, low, high)
    for _ in range(5):  # Gauss-Newton; one step is exact for a bilinear model without delays
        after = predictor.advance(model.at_rest(outputs, guess), guess[None])
        jacobian = predictor.differentiate(guess[None])[0]
        if not np.isfinite(jacobian).all():
            break
        by_inputs = np.delete(jacobian, hidden, axis=1)[:, embedding.output_size :]
        slope = by_inputs.reshape(len(jacobian), -1, count).sum(axis=1) * spread.inputs.scale
        # The hidden states settle with the input, and pass its effect on.
        settled = np.linalg.lstsq(np.eye(len(hidden)) - jacobian[n:, hidden], slope[n:], rcond=None)
        slope = slope[:n] + jacobian[:n, hidden] @ settled[0]
        system = np.c_[slope, outputs - after[:n]] / spread.increments.scale[:, None]
        if not np.isfinite(system).all():
            break
        change = np.linalg.lstsq(system[:, :-1], system[:, -1], rcond=1e-3)[0]
        guess = np.clip(guess + change * spread.inputs.scale, low, high)
    return guess


def model_error(model: Model, noise: Array) -> Array:
    """Each output's one-step error in training, less the noise of the two samples that it spans."""
    return np.sqrt(np.maximum(model.residual**2 - 2 * noise**2, 0))


def state_layout(model: Model) -> Layout:
    """How the model's state moves on. It gains the input before, if it holds none."""
    n, m, embedding = len(model.output_names), len(model.input_names), model.embedding
    split, size = embedding.output_size, embedding.size
    previous, total = (split, size) if embedding.input_delays else (size, size + m)
    copies = [
        *((i, i - n) for i in range(n, split)),
        *((previous + j, total + j) for j in range(m)),
        *((i, i - m) for i in range(split + m, split + m * embedding.input_delays)),
    ]
    return Layout(n, embedding.computed, np.array(copies, dtype=np.int64), previous)
