"""A problem applied to one model: names become indices, and weights take on the model's scale."""

from collections.abc import Sequence

import numpy as np

from koopman_id.arrays import Array
from koopman_id.episodes import indices_of
from koopman_id.exceptions import SettingError
from koopman_id.model import Model
from koopman_mpc.problem import Problem

SAME_UNIT_RATIO = 4.0
LEAST_INPUT_WEIGHT = 1e-10  # keeps the optimum unique when both input weights are zero


class Objective:
    """The problem's numbers as arrays.

    Attributes:
        error_gain: Times an error in its own units, squared, is its cost; (horizon, tracked).
        violation_gain: Likewise for each bounded output.
        input_weight, change_weight: On the square of each input divided by `input_scale`.
        idle: The input nearest to zero within the bounds, from which an input's size counts.
        max_step: The most that each input may change in one step.
    """

    def __init__(self, model: Model, problem: Problem) -> None:
        self.horizon = problem.horizon
        self.tracked_names = problem.tracked or model.output_names
        self.tracked = indices_of(self.tracked_names, model.output_names, "output")
        self.bounded = indices_of(problem.bounded_outputs, model.output_names, "output")
        self.input_scale, self.output_scale = (
            model.scaling.inputs.scale,
            model.scaling.outputs.scale,
        )
        self._weigh(model, problem)
        self._bound_inputs(model, problem)
        self._bound_outputs(problem)

    def limit(self, command: Array, last: Array) -> Array:
        """The nearest command that keeps to the rate after `last`, and to the bounds above all."""
        paced = np.minimum(np.maximum(command, last - self.max_step), last + self.max_step)
        return np.minimum(np.maximum(paced, self.input_min), self.input_max)

    def approach(self, wanted: Array, last: Array) -> Array:
        """A horizon of inputs within the limits, towards one input or a row for each step."""
        rows = np.broadcast_to(wanted, (self.horizon, len(last)))
        if np.isinf(self.max_step).all():
            return np.clip(rows, self.input_min, self.input_max, order="C")
        return np.array([last := self.limit(row, last) for row in rows])

    def violation(self, outputs: Array) -> float:
        """How far any of these rows of outputs is beyond its bounds."""
        if len(self.bounded) == 0:
            return 0.0
        values = outputs[..., self.bounded]
        return max(0.0, (values - self.output_max).max(), (self.output_min - values).max())

    def _weigh(self, model: Model, problem: Problem) -> None:
        running = expand(problem, "output_weight", self.tracked_names, 1.0)
        weights = np.tile(running, (self.horizon, 1))
        weights[-1] = expand(problem, "terminal_weight", self.tracked_names, running)
        self.error_gain = np.sqrt(weights) / _shared_scale(self.output_scale[self.tracked])
        size = expand(problem, "input_weight", model.input_names, 0.0)
        self.input_weight = np.maximum(size, LEAST_INPUT_WEIGHT)
        self.change_weight = expand(problem, "input_change_weight", model.input_names, 0.0)
        self.violation_gain = np.sqrt(problem.violation_weight) / self.output_scale[self.bounded]

    def _bound_inputs(self, model: Model, problem: Problem) -> None:
        names = model.input_names
        self.input_min = expand(problem, "input_min", names, model.input_range[0])
        self.input_max = expand(problem, "input_max", names, model.input_range[1])
        _check_order("input", names, self.input_min, self.input_max)
        if not np.isfinite([self.input_min, self.input_max]).all():
            raise SettingError("input_min and input_max must be finite")
        self.max_step = expand(problem, "input_rate", names, np.inf) * model.sample_time
        if np.any(self.max_step <= 0):
            raise SettingError(f"input_rate must be positive, not {list(problem.input_rate)}")
        self.idle = np.clip(0.0, self.input_min, self.input_max)
        self.safe_command = expand(problem, "safe_command", names, self.idle)
        if np.any((self.safe_command < self.input_min) | (self.safe_command > self.input_max)):
            raise SettingError(
                f"safe_command {list(problem.safe_command)} is beyond the input bounds"
            )

    def _bound_outputs(self, problem: Problem) -> None:
        names = problem.bounded_outputs
        if not names and (problem.output_min or problem.output_max):
            raise SettingError("output_min and output_max need bounded_outputs to name the outputs")
        self.output_min = expand(problem, "output_min", names, -np.inf)
        self.output_max = expand(problem, "output_max", names, np.inf)
        _check_order("output", names, self.output_min, self.output_max)


def expand(problem: Problem, setting: str, names: Sequence[str], default: float | Array) -> Array:
    """A setting's value for each of these signals."""
    values = getattr(problem, setting)
    if len(values) not in (0, 1, len(names)):
        raise SettingError(
            f"{setting} has {len(values)} numbers; give one, or one for each of {', '.join(names)}"
        )
    return np.full(len(names), values or default, dtype=float)


def _check_order(what: str, names: Sequence[str], low: Array, high: Array) -> None:
    for name, least, most in zip(names, low, high, strict=True):
        if least > most or least == np.inf or most == -np.inf:
            raise SettingError(
                f"{what}_min {least:g} of {name!r} must be below {what}_max {most:g}"
            )


def _shared_scale(scales: Array) -> Array:
    """Outputs of similar spread likely share a unit; one scale keeps their distance Euclidean."""
    shared, leader = scales.copy(), np.inf
    for i in np.argsort(-scales):
        if scales[i] * SAME_UNIT_RATIO < leader:
            leader = scales[i]
        shared[i] = leader
    return shared
