"""The model in the robot's place, with the flaws that a robot may have."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from koopman_core.arrays import Array, Indices
from koopman_id.model.realization import Model
from koopman_mpc.prediction import Predictor, model_error
from koopman_mpc.tuning.linear import Linearization

# In the search for a rest, moving by a typical step weighs as much as lying so many spreads away.
STILLNESS = 100.0
UNTRACKED = 0.1  # the weight of the other outputs, which only pick among equally good rests
RESPONSE_STEPS, EASY = 20, 0.1  # a direction is easy if it answers this share as much as the best
RUNAWAY = 1e6  # spreads, at which the outputs stop growing, so that they stay finite


class Rest(NamedTuple):
    """Outputs, and the inputs that hold them."""

    outputs: Array
    inputs: Array


class Flaws(NamedTuple):
    """How the stand-in differs from the model that the controller has.

    Attributes:
        strength: Multiplies each command's distance from the one that held the start.
        delay: Samples before a command acts, beyond those that the controller knows of.
        errs: Whether each step is off by as much as the model's were in training.
    """

    strength: float = 1.0
    delay: int = 0
    errs: bool = False


class StandIn:
    """A `System` that starts at rest.

    Args:
        noise: The standard deviation of each measured output.
        known_delay: Samples before a command acts, which the controller knows of.
    """

    def __init__(
        self, model: Model, start: Rest, noise: Array, known_delay: int, flaws: Flaws
    ) -> None:
        self.input_names, self.output_names = model.input_names, model.output_names
        self._predictor, self._state = Predictor.of(model), model.at_rest(*start)
        self._start, self._noise, self._strength = start, noise, flaws.strength
        self._waiting = deque([start.inputs] * (known_delay + flaws.delay))
        self._error = flaws.errs * model_error(model, noise)
        self._random, self._far = np.random.default_rng(0), RUNAWAY * model.scaling.outputs.scale

    def step(self, command: ArrayLike) -> None:
        """Hold the command for one sample time."""
        held = self._start.inputs
        self._waiting.append(held + self._strength * (np.asarray(command) - held))
        error = self._random.normal(0, self._error)
        following = self._predictor.advance(self._state, self._waiting.popleft()[None], error)
        if np.all(np.abs(following[: len(error)] - self._start.outputs) < self._far):
            self._state = following.copy()

    def outputs(self) -> Array:
        """The true outputs."""
        return self._state[: len(self._noise)].copy()

    def measure(self) -> Array:
        """The outputs with the sensors' noise."""
        return self._random.normal(self.outputs(), self._noise)


def rest_near(model: Model, wanted: Rest, tracked: Indices, bounds: Array) -> Rest:
    """The rest that is nearest to these outputs, the tracked ones above all.

    Args:
        wanted: The search starts from its inputs.
        bounds: Of (outputs, inputs); shape (2, outputs + inputs).
    """
    predictor, spread, n = Predictor.of(model), model.scaling, len(wanted.outputs)
    weights = np.full(n, UNTRACKED)
    weights[tracked] = 1.0

    def residuals(point: Array) -> Array:
        outputs, inputs = point[:n], point[n:]
        after = predictor.advance(model.at_rest(outputs, inputs), inputs[None].copy())[:n]
        moved = np.nan_to_num((after - outputs) / spread.increments.scale).clip(-RUNAWAY, RUNAWAY)
        return np.r_[STILLNESS * moved, weights * (outputs - wanted.outputs) / spread.outputs.scale]

    unit = np.r_[spread.outputs.scale, spread.inputs.scale]
    low, high = bounds + np.outer([-1e-9, 1e-9], unit)  # SciPy refuses equal bounds
    start = np.clip(np.r_[wanted], low, high)
    found = least_squares(residuals, start, bounds=(low, high), x_scale=unit, max_nfev=50).x
    return Rest(found[:n], found[n:])


def easy_direction(model: Model, start: Rest, tracked: Indices) -> Array:
    """Towards the middle of the data, but only as the inputs move the robot: no car goes sideways.

    Returns:
        A change of the outputs in their spreads, whose largest entry is 1 or -1; or zeros.
    """
    plant = Linearization.at(model, np.r_[model.at_rest(*start), start.inputs])
    responses = np.hstack(list(plant.impulse_response(RESPONSE_STEPS)[:, tracked]))
    directions, sizes, _ = np.linalg.svd(np.nan_to_num(responses), full_matrices=False)
    easy = directions[:, sizes > EASY * sizes[0]]
    inward = np.copysign(1.0, model.scaling.outputs.offset - start.outputs)[tracked]
    change = np.zeros(len(start.outputs))
    change[tracked] = easy @ np.copysign(1.0, inward @ easy)
    return change / max(np.abs(change).max(), 1e-12)
