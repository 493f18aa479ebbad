"""The model's compiled roll-out, with the room that it needs."""

import numpy as np

from koopman_id.arrays import Array
from koopman_id.dynamics import linearize, roll_out
from koopman_id.model import Model


class Predictor:
    """Rolls the model out for up to `steps` steps at a time.

    Attributes:
        states: Row 0 is the start of the last roll-out, and the rest its prediction.
        slots, jacobians: One row per step; see `koopman_id.dynamics`.
    """

    def __init__(self, model: Model, steps: int = 1) -> None:
        self.dynamics = model.dynamics
        self.states = np.zeros((steps + 1, model.embedding.size))
        self.slots = np.tile(self.dynamics.blank, (steps, 1))
        self.jacobians = np.zeros((steps, len(model.output_names), model.tape.variables))
        self.no_drift = np.zeros(len(model.output_names))

    def advance(self, state: Array, inputs: Array, drift: Array | None = None) -> Array:
        """The state after these rows of inputs. It is overwritten by the next call."""
        self.states[0] = state
        roll_out(
            self.dynamics,
            inputs,
            self.no_drift if drift is None else drift,
            self.states,
            self.slots,
        )
        return self.states[len(inputs)]

    def differentiate(self, inputs: Array) -> Array:
        """d y+ / d (x, u) at each step of the last roll-out, which had these inputs."""
        linearize(self.dynamics, inputs, self.slots, self.jacobians)
        return self.jacobians[: len(inputs)]


def holding_input(model: Model, outputs: Array, low: Array, high: Array) -> Array:
    """The input within the bounds that, by the model, comes nearest to keeping these outputs."""
    predictor, spread = Predictor(model), model.scaling
    embedding, count = model.embedding, len(model.input_names)
    guess = np.clip(spread.inputs.offset, low, high)
    for _ in range(5):  # Gauss-Newton; one step is exact for a bilinear model without delays
        after = predictor.advance(embedding.at_rest(outputs, guess), guess[None])
        by_inputs = predictor.differentiate(guess[None])[0, :, embedding.output_size :]
        slope = by_inputs.reshape(len(outputs), -1, count).sum(axis=1) * spread.inputs.scale
        system = np.c_[slope, outputs - after[: len(outputs)]] / spread.increments.scale[:, None]
        if not np.isfinite(system).all():
            break
        change = np.linalg.lstsq(system[:, :-1], system[:, -1], rcond=1e-3)[0]
        guess = np.clip(guess + change * spread.inputs.scale, low, high)
    return guess
