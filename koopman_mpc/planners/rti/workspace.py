"""The arrays that the real-time iteration keeps from step to step, and its compiled phases take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from koopman_core.arrays import Array, Indices
from koopman_core.bundle import bundled
from koopman_id.model.realization import Model
from koopman_mpc.objective import Objective
from koopman_mpc.planners.rti.caution import Caution
from koopman_mpc.prediction import Predictor, state_layout
from koopman_mpc.qp.riccati import Stages
from koopman_mpc.qp.staged import StagedQp

HARD = 1e6  # the weight on passing a hard bound, relative to the largest other weight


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
    outputs: Array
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
        heaviest: The largest weight on an output in units of its spread, by which `gauge` is less.
    """

    reference: Array
    tracked: Indices
    wraps: NDArray[np.bool_]
    idle: Array
    weights: Array
    gauge: Array
    heaviest: float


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


class Workspace(NamedTuple):
    """All of one plan.

    Attributes:
        drift: The disturbance that adds to the outputs at every step.
    """

    predictor: Predictor
    drift: Array
    laws: Laws
    rolled: RollOut
    goal: Goal
    tail: Tail
    qp: StagedQp
    caution: Caution

    @classmethod
    def of(cls, model: Model, o: Objective, calming: float) -> "Workspace":
        steps, n, m = o.horizon, len(o.output_scale), len(o.input_scale)
        stages = Stages.of(state_layout(model), m, steps + 1)
        size, unit = stages.gains.shape[2], np.r_[o.output_scale, o.input_scale, o.input_scale]
        weights, bounds = _signal_weights(o), _signal_bounds(o)
        stiffness = np.r_[[o.violation_weight] * n, [HARD * (weights * unit**2).max()] * 2 * m]
        qp = StagedQp.of(stages, bounds, unit**2 / stiffness, unit)

        weights[-1] *= o.terminal_share
        reference = np.zeros((steps + o.preview, len(o.tracked)))
        wraps = np.isin(o.tracked, np.setdiff1d(model.embedding.angle_indices, o.bounded))
        # Errors are measured in spreads of the output that weighs most, whatever its weight.
        heaviest = float((weights[0] * unit**2)[o.tracked].max()) or 1.0
        gauge = weights[0, :n] / heaviest
        points, path = np.zeros((2, steps + 1, size))
        planned = np.zeros((steps, m)), np.zeros((steps, n))
        workspace = cls(
            bundled(Predictor.of(model, steps)),
            np.zeros(n),
            Laws(points, np.zeros((steps + 1, m)), stages.gains, stages.feedforward),
            RollOut(path, *planned, qp.signals, np.zeros_like(qp.signals)),
            Goal(reference, o.tracked, wraps, o.idle, weights, gauge, heaviest),
            Tail(o.terminal_steps, np.zeros((size, size)), np.zeros(size), np.zeros(len(unit))),
            qp,
            Caution.of(o, weights, bounds, calming),
        )
        return bundled(workspace)


def _signal_weights(o: Objective) -> Array:
    """The weights on (outputs, inputs, their changes) at each step and, last, beyond them."""
    outputs = np.zeros((o.horizon + 1, len(o.output_scale)))
    outputs[:, o.tracked] = np.vstack([o.error_gain, o.error_gain[0]]) ** 2
    inputs = np.r_[o.input_weight, o.change_weight] / np.tile(o.input_scale, 2) ** 2
    return np.c_[outputs, np.tile(inputs, (o.horizon + 1, 1))]


def _signal_bounds(o: Objective) -> Array:
    n, m = len(o.output_scale), len(o.input_scale)
    bounds = np.outer([-1, 1], np.r_[np.full(n + m, np.inf), o.max_step])
    bounds[:, o.bounded] = o.output_min, o.output_max
    bounds[:, n : n + m] = o.input_min, o.input_max
    return np.repeat(bounds[:, None], o.horizon, axis=1)
