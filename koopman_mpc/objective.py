"""A problem applied to one model: names become indices, and weights take on the model's scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.compiled import compiled
from koopman_core.errors import SettingError
from koopman_id.data.episodes import indices_of
from koopman_id.model.realization import Model
from koopman_mpc.problem import Problem

SAME_UNIT_RATIO = 4.0
LEAST_INPUT_WEIGHT = 1e-10  # keeps the optimum unique when both input weights are zero


class Tuning(NamedTuple):
    """What a problem leaves open. The defaults are the paper's; `rti` derives its own.

    Attributes:
        horizon, change_weight: Stand in for the problem's `horizon` and `input_change_weight`.
        observer_speed: Multiplies the problem's `disturbance_rate`.
        preview: Steps of the reference beyond the horizon that a plan looks at.
        terminal_steps: How far the terminal cost looks; zero if there is none.
        terminal_share: Multiplies the terminal cost.
        sensitivity: The cost of the errors that one step's input, off by its spread, would leave.
    """

    horizon: int = 10
    change_weight: float = 1e-5
    observer_speed: float = 1.0
    preview: int = 0
    terminal_steps: int = 0
    terminal_share: float = 1.0
    sensitivity: float = 1.0


PAPER = Tuning()


class Objective(NamedTuple):
    """The problem's numbers, in a form that compiled code takes whole.

    Attributes:
        error_gain: Times an error in its own units, squared, is its cost; (horizon, tracked).
        input_weight, change_weight: On the square of each input divided by `input_scale`.
        violation_weight: On the square of each violation divided by `output_scale`.
        idle: The input nearest to zero within the bounds, from which an input's size counts.
        max_step: The most that each input may change in one step.
        preview, terminal_steps, terminal_share, sensitivity: See `Tuning`.
    """

    horizon: int
    tracked: Indices
    error_gain: Array
    input_scale: Array
    input_weight: Array
    change_weight: Array
    idle: Array
    input_min: Array
    input_max: Array
    max_step: Array
    bounded: Indices
    output_scale: Array
    output_min: Array
    output_max: Array
    violation_weight: float
    preview: int
    terminal_steps: int
    terminal_share: float
    sensitivity: float

    @classmethod
    def of(cls, model: Model, problem: Problem, tuning: Tuning = PAPER) -> "Objective":
        inputs, output_scale = model.input_names, np.array(model.scaling.outputs.scale)
        names = problem.tracked or model.output_names
        tracked = indices_of(names, model.output_names, "output")
        running = expand(problem, "output_weight", names, 1.0)
        weights = np.tile(running, (problem.horizon or tuning.horizon, 1))
        weights[-1] = expand(problem, "terminal_weight", names, running)

        input_min, input_max = _bounds(problem, "input", inputs, *model.input_range)
        if not np.isfinite([input_min, input_max]).all():
            raise SettingError("input_min and input_max must be finite")
        max_step = expand(problem, "input_rate", inputs, np.inf) * model.sample_time
        if np.any(max_step <= 0):
            raise SettingError(f"input_rate must be positive, not {list(problem.input_rate)}")
        if not problem.bounded_outputs and (problem.output_min or problem.output_max):
            raise SettingError("output_min and output_max need bounded_outputs to name the outputs")
        output_min, output_max = _bounds(
            problem, "output", problem.bounded_outputs, -np.inf, np.inf
        )
        return cls(
            horizon=len(weights),
            tracked=tracked,
            error_gain=np.sqrt(weights) / _shared_scale(output_scale[tracked]),
            input_scale=np.array(model.scaling.inputs.scale),
            input_weight=expand(problem, "input_weight", inputs, 0.0).clip(min=LEAST_INPUT_WEIGHT),
            change_weight=expand(problem, "input_change_weight", inputs, tuning.change_weight),
            idle=np.clip(0.0, input_min, input_max),
            input_min=input_min,
            input_max=input_max,
            max_step=max_step,
            bounded=indices_of(problem.bounded_outputs, model.output_names, "output"),
            output_scale=output_scale,
            output_min=output_min,
            output_max=output_max,
            violation_weight=problem.violation_weight,
            preview=tuning.preview,
            terminal_steps=tuning.terminal_steps,
            terminal_share=tuning.terminal_share,
            sensitivity=tuning.sensitivity,
        )

    def approach(self, wanted: Array, last: Array) -> Array:
        """A horizon of inputs within the limits, towards one input or a row for each step."""
        rows = np.array(np.broadcast_to(wanted, (self.horizon, len(last))), float, order="C")
        for row, before in zip(rows, [last, *rows], strict=False):
            limit(row, before, self.max_step, self.input_min, self.input_max, row)
        return rows

    def violation(self, outputs: Array) -> float:
        """How far any of these rows of outputs is beyond its bounds."""
        values = outputs[..., self.bounded]
        return float(max(0.0, (values - self.output_max).max(), (self.output_min - values).max()))


def expand(problem: Problem, setting: str, names: Sequence[str], default: float | Array) -> Array:
    """A setting's value for each of these signals."""
    values = getattr(problem, setting)
    if len(values) not in (0, 1, len(names)):
        raise SettingError(
            f"{setting} has {len(values)} numbers; give one, or one for each of {', '.join(names)}"
        )
    return np.full(len(names), values or default, dtype=float)


def _bounds(
    problem: Problem, what: str, names: Sequence[str], *defaults: float | Array
) -> tuple[Array, Array]:
    low = expand(problem, f"{what}_min", names, defaults[0])
    high = expand(problem, f"{what}_max", names, defaults[1])
    for name, least, most in zip(names, low, high, strict=True):
        if least > most or least == np.inf or most == -np.inf:
            raise SettingError(
                f"{what}_min {least:g} of {name!r} must be below {what}_max {most:g}"
            )
    return low, high


def _shared_scale(scales: Array) -> Array:
    """Outputs of similar spread likely share a unit; one scale keeps their distance Euclidean."""
    shared, leader = scales.copy(), np.inf
    for i in np.argsort(-scales):
        if scales[i] * SAME_UNIT_RATIO < leader:
            leader = scales[i]
        shared[i] = leader
    return shared


@compiled(_nrt=False)
def limit(
    wanted: Array, last: Array, max_step: Array, least: Array, most: Array, command: Array
) -> None:
    """Find the nearest command that keeps to the rate after `last`, and to the bounds above all."""
    for j in range(len(last)):
        paced = min(max(wanted[j], last[j] - max_step[j]), last[j] + max_step[j])
        command[j] = min(max(paced, least[j]), most[j])
