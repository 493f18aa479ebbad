"""What counts as large for the monitor, from the training data and the problem's thresholds."""

import math

import numpy as np

from koopman_core.signals.names import short_name
from koopman_id.model.realization import Model
from koopman_mpc.estimation.evidence import Records, Thresholds, new_signals
from koopman_mpc.objective import Objective, expand
from koopman_mpc.problem import Problem

_LEAST_ERROR = 0.02  # of the typical motion: no model is trusted more, whatever it scored
_LEAST_LEAP = 0.02  # of an output's range: at a high rate, noise can exceed any step of the robot
_KNOWN_BEYOND = 0.25  # of an output's range: how far beyond it a model is still of use
_SET_POINT_SHARE = 0.2  # of stall_threshold: a servo has no stiction to break, and lunges if wound
_LENIENCY = 2.5  # A servo yields less than that to a load. A torque may have to match any load.
_PATIENCE_SECONDS = 0.05  # Longer than the latency that a fast loop may have without knowing.
_OVERLOAD_SECONDS = 0.5  # A shove is over by then.


def thresholds_of(model: Model, problem: Problem) -> Thresholds:
    """The thresholds that all outputs share."""
    patience = problem.fault_patience or max(5, math.ceil(_PATIENCE_SECONDS / model.sample_time))
    stall, holds = problem.stall_threshold or math.inf, problem.safe_mode == "hold"
    return Thresholds(
        glitch=problem.glitch_threshold or math.inf,
        stall=stall * _SET_POINT_SHARE if holds else stall,
        leniency_at_goal=_LENIENCY if holds else math.inf,
        reversal=problem.reversal_threshold or math.inf,
        disturbance=problem.disturbance_threshold or math.inf,
        patience=patience,
        overload_samples=max(2 * patience, math.ceil(_OVERLOAD_SECONDS / model.sample_time)),
    )


def signals_of(model: Model, problem: Problem, objective: Objective) -> Records:
    """A record for each output, with its `Profile` and no evidence yet."""
    s, steps, spread = new_signals(len(model.output_names)), model.scaling.increments, model.scaling
    low, high = model.output_range
    width = np.maximum(high - low, spread.outputs.scale)  # The scale of a constant is 1.
    noise = np.maximum(expand(problem, "sensor_noise", model.output_names, 0.0), model.noise)
    s.motion = steps.scale
    # A residual holds the noise of two readings at least.
    s.accuracy = np.max([model.residual, math.sqrt(2) * noise, _LEAST_ERROR * s.motion], axis=0)
    s.largest_step = np.max([-steps.low, steps.high, _LEAST_LEAP * width], axis=0)
    s.velocity = [_velocity_of(model, i) for i in range(len(s))]
    speeds = s.velocity[s.velocity >= 0]
    s.leap = s.largest_step
    s.leap[speeds] = width[speeds]  # A blow can set any velocity, and its position tells if it did.
    s.leap *= problem.jump_threshold or math.inf
    s.slip = (problem.drift_threshold or math.inf) * width
    s.least_known, s.most_known = low - _KNOWN_BEYOND * width, high + _KNOWN_BEYOND * width
    s.low, s.high, s.column = -math.inf, math.inf, -1
    s.finest = s.noise = s.excused = math.inf
    s.low[objective.bounded], s.high[objective.bounded] = objective.output_min, objective.output_max
    span = np.nan_to_num(s.high - s.low, posinf=0.0)
    s.margin = (problem.overrun_threshold or math.inf) * np.maximum(span, width)
    s.column[objective.tracked] = np.arange(len(objective.tracked))
    s.is_angle[model.embedding.angle_indices] = True
    anywhere = np.r_[model.embedding.angle_indices, model.embedding.invariant_indices]
    s.least_known[anywhere], s.most_known[anywhere] = -math.inf, math.inf
    return s


def _velocity_of(model: Model, position: int) -> int:
    """The output that is this one's rate of change, by its name and its size in training; or -1."""
    name, spread = f"{short_name(model.output_names[position])}.velocity", model.scaling
    if name not in model.output_names:
        return -1
    velocity = model.output_names.index(name)
    ratio = spread.increments.scale[position] / (spread.outputs.scale[velocity] * model.sample_time)
    return velocity if 0.85 < ratio < 1.15 else -1  # Else it has another unit, or much noise.
