"""The arrays that the real-time iteration keeps from step to step, and its compiled phases take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopman_core.arrays import Array, Indices
from koopman_mpc.objective import Objective


class Laws(NamedTuple):
    """A plan as feedback, u = inputs + gains (z - points), which can be rolled out on an unstable
    plant. There is a law for each step of the horizon, and last the terminal cost's.

    Attributes:
        feedforward: The change of the inputs that the last QP proposes.
    """

    points: Array
    inputs: Array
    gains: Array
    feedforward: Array


class RollOut(NamedTuple):
    """Where the laws lead. Signals are the outputs, the inputs and their changes at each step.

    Attributes:
        path: The states z, from the present one on.
        errors: Each signal less its target.
    """

    path: Array
    inputs: Array
    signals: Array
    errors: Array


class Goal(NamedTuple):
    """What a roll-out is judged by.

    Attributes:
        reference: A row for each step of the horizon and of the preview beyond it.
        wraps: For each tracked output, whether a full turn is no error.
        idle: The inputs' target.
        weights: On the squares of the errors, in their own units; a row for each law.
        gauge: Like the weights on the outputs, for the scaled error that caution goes by.
        bounds, softness: Of the signals; see `StagedQp`.
    """

    reference: Array
    tracked: Indices
    wraps: NDArray[np.bool_]
    idle: Array
    weights: Array
    gauge: Array
    bounds: Array
    softness: Array


class Tail(NamedTuple):
    """The terminal cost d' curvature d + 2 slope' d, where d is z less the last law's point.

    Attributes:
        steps: How far it looks; zero if there is no terminal cost.
        gradients: Room to work in.
    """

    steps: int
    curvature: Array
    slope: Array
    gradients: Array


def signal_weights(o: Objective) -> Array:
    """The weights on (outputs, inputs, their changes) at each step and, last, beyond them."""
    outputs = np.zeros((o.horizon + 1, len(o.output_scale)))
    outputs[:, o.tracked] = np.vstack([o.error_gain, o.error_gain[0]]) ** 2
    inputs = np.r_[o.input_weight, o.change_weight] / np.tile(o.input_scale, 2) ** 2
    return np.c_[outputs, np.tile(inputs, (o.horizon + 1, 1))]
