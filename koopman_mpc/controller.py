"""Measurement in, command out."""

import math
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from koopman_core.arrays import Array
from koopman_core.bundle import Bundle, bound, bundle
from koopman_core.compiled import compiled
from koopman_core.errors import ModelError, SettingError
from koopman_id.data.angles import wrap
from koopman_id.model.realization import Model
from koopman_mpc.estimation.evidence import Finding
from koopman_mpc.estimation.monitor import Monitor
from koopman_mpc.estimation.observer import History, Observer
from koopman_mpc.estimation.training_range import TrainingRange
from koopman_mpc.objective import PAPER, Objective, expand, limit
from koopman_mpc.planners import PLANNERS, choose_method
from koopman_mpc.planners.base import Plan
from koopman_mpc.prediction import Predictor, holding_input
from koopman_mpc.problem import Problem
from koopman_mpc.qp.riccati import copy
from koopman_mpc.step import Status, Step
from koopman_mpc.tuning.derive import derive

COASTING_STEPS = 2  # how long the last good plan stands in for a missing one
_UNPLANNED = (Status.BAD_MEASUREMENT, Status.RESTARTED, Status.STALLED, Status.FAULT)


class Controller:
    """A model predictive controller, compiled and ready when it has been constructed.

    Call `step` once per sample time of the model. Each step checks the measurement against the
    model's prediction, estimates the state, plans, and returns the plan's first command.

    Args:
        model: The robot's dynamics, from `fit`, `auto_fit` or `load_model`.
        problem: What to track, with which weights and within which bounds. The default tracks all
            outputs with inputs from the range seen in training.
        method: "kmpc", "kbmpc", "knmpc" or "rti"; by default rti, or kmpc for a linear model
            from `fit` that the paper's settings suit.

    Attributes:
        tracked: The outputs that the reference's columns stand for.
        reference_offsets: The seconds after a measurement that the reference's rows stand for.
        input_bounds: Least and greatest command; shape (2, inputs).

    Raises:
        SettingError: The method or the problem does not suit the model.
    """

    def __init__(
        self, model: Model, problem: Problem | None = None, method: str | None = None
    ) -> None:
        self.model, self.problem = model, problem or Problem()
        self.method = choose_method(model, method, self.problem)
        self.tuning = derive(model, self.problem) if self.method == "rti" else PAPER
        self._objective = objective = Objective.of(model, self.problem, self.tuning)
        self._planner = PLANNERS[self.method](model, self.problem, objective)
        observer = self.problem.observer
        observed = observer == "kalman" or (observer == "auto" and self.method == "rti")
        speed = self.tuning.observer_speed
        self._estimator = Observer(model, self.problem, speed) if observed else History(model)
        self._monitor = Monitor(model, self.problem, objective)
        self._training_range = TrainingRange(model)
        self._delay = model.lag + self.problem.delay
        self._predictor = Predictor.of(model, max(self._delay, 1))
        self._angle_columns = np.flatnonzero(
            np.isin(objective.tracked, model.embedding.angle_indices)
        )

        self.tracked = self.problem.tracked or model.output_names
        self._safe_command = _safe_command(model, self.problem, objective)
        steps = self._delay + np.arange(1, objective.horizon + objective.preview + 1)
        self.reference_offsets: Array = steps * model.sample_time * self.problem.preview
        self._window_shape = len(steps), len(self.tracked)
        self.input_bounds = np.array([objective.input_min, objective.input_max])
        # From the command that acted during the last step to the newest; those between are waiting.
        self._sent = np.zeros((self._delay + 1, len(model.input_names)))
        self._acted, self._last = self._sent[0], self._sent[-1]
        # What is left of the last good plan, and how many rows of it.
        self._spare, self._spares = np.zeros((COASTING_STEPS, len(model.input_names))), 0
        limits = objective.max_step, objective.input_min, objective.input_max
        self._send = bound(_send, bundle(self._sent, self._spare, limits), self._spare)
        self._warm_up()

    @property
    def reason(self) -> str:
        """What the last step found wrong with the sensors or the robot; empty if nothing."""
        return self._monitor.reason

    def step(
        self,
        measurement: ArrayLike,
        reference: ArrayLike,
        *,
        elapsed: float = 0.0,
        late: bool | None = None,
    ) -> Step:
        """Answer one measurement.

        Without a usable plan the command falls back: it follows the last good plan for two steps,
        and then moves to the safe command. The next step starts afresh.

        Args:
            measurement: The model's outputs, in its order; shape (outputs,).
            reference: One point, shape (tracked,), or a row for each of `reference_offsets`.
                Unless the problem sets a horizon, the first ten rows will do; the last is held.
            elapsed: Seconds since the last measurement, if that may differ from the sample time.
                A sample that was lost is then not taken for a jump of the sensor.
            late: Whether the plan misses its deadline, as in a recorded run; by default the
                clock decides.

        Returns:
            The command to hold until the next measurement, and how it came about.

        Raises:
            SettingError: An argument has the wrong shape.
        """
        began = perf_counter()
        outputs, window = self._as_arrays(measurement, reference)
        plan, violation = None, 0.0
        outside: tuple[str, ...] = ()
        status = self._observe(outputs, window, elapsed)
        if status not in _UNPLANNED:
            plan = self._plan(window)
            status = Status.FAILED if plan is None else status
            if 0 < self.problem.deadline < perf_counter() - began if late is None else late:
                plan, status = None, Status.LATE
        if status is not Status.BAD_MEASUREMENT:
            source = self._monitor.readings if self._monitor.reason else self._estimator.state
            outside = self._training_range.outside(source)
            if self.problem.bounded_outputs:
                now = self._estimator.continued(outputs)
                seen = np.vstack([now, plan.outputs]) if plan else now
                violation = self._objective.violation(seen)

        if plan is None:
            self._planner.reset(hurried=True)
            if status is Status.FAILED:
                self._estimator.started = self._monitor.started = False
            wanted = self._spare[: self._spares] if self._spares else self.safe_command()[None]
            prediction = np.empty((0, len(outputs)))
        else:
            wanted, prediction = plan.inputs, plan.outputs.copy()
        self._spares = self._send(wanted)
        command = self._last.copy()
        return Step(command, status, prediction, violation, outside, perf_counter() - began)

    def safe_command(self) -> Array:
        """What to send when control stops.

        Returns:
            The problem's `safe_command` or, with `safe_mode` "hold", the last command, less what
            it has wound up against a stall or a fault; shape (inputs,).
        """
        if self.problem.safe_mode != "hold":
            return self._safe_command.copy()
        held = self._monitor.calm_command if self._monitor.has_stopped else self._last
        return np.clip(held, *self.input_bounds)

    def overrule(self, command: ArrayLike) -> None:
        """Say that the robot received another command than the last step returned.

        Otherwise the controller would take the difference for a disturbance, or for a fault.

        Args:
            command: What the robot received; shape (inputs,).

        Raises:
            SettingError: It is not one finite number for each input.
        """
        self._last[:] = self._as_command(command)

    def reset(self, last_command: ArrayLike | None = None) -> None:
        """Forget the past: plans, disturbance, delay history and any fault.

        Args:
            last_command: What the robot is now receiving. By default the safe command or, with
                `safe_mode` "hold", the input that by the model holds the first measurement.

        Raises:
            SettingError: It is not one finite number for each input.
        """
        last = self._safe_command if last_command is None else self._as_command(last_command)
        self._sent[:] = np.clip(last, *self.input_bounds)
        self._last_unknown = last_command is None and self.problem.safe_mode == "hold"
        self._spares = 0
        self._estimator.started = False
        self._monitor.reset()
        self._planner.reset()

    def continue_from(self, other: "Controller") -> None:
        """Take over from a running controller with other settings or another model.

        Args:
            other: Its commands, plan, disturbance and fault carry over, as far as they apply.

        Raises:
            ModelError: Its model has other inputs.
        """
        if sorted(other.model.input_names) != sorted(self.model.input_names):
            raise ModelError("a controller can only take over from one with the same inputs")
        order = [other.model.input_names.index(name) for name in self.model.input_names]
        self.reset()
        self._last_unknown = other._last_unknown
        newest = np.arange(-len(self._sent), 0).clip(-len(other._sent))
        self._sent[:] = np.clip(other._sent[newest][:, order], *self.input_bounds)
        self._estimator.continue_from(other._estimator)
        self._monitor.continue_from(other._monitor)
        self._planner.continue_from(other._planner, np.array(order), self._last)

    def _observe(self, outputs: Array, reference: Array, elapsed: float = 0.0) -> Status:
        """Have the monitor judge the measurement, and the estimator take in what is believed."""
        monitor, estimator, acted, status = self._monitor, self._estimator, self._acted, Status.OK
        if not math.isfinite(sum(outputs.tolist())):
            estimator.miss(acted)
            monitor.started = False
            return Status.FAULT if monitor.has_fault else Status.BAD_MEASUREMENT
        if self._last_unknown:
            self._sent[:] = holding_input(self.model, outputs, *self.input_bounds)
            self._last_unknown = False
        if monitor.started:
            finding = monitor.check(outputs, acted, reference, elapsed)
        else:
            finding = monitor.start(self._in_bounded_turn(outputs), acted)
        if finding:
            if monitor.has_stopped:
                estimator.started, self._spares = False, 0
                return Status.FAULT if monitor.has_fault else Status.STALLED
            if finding is Finding.CONNECTED:
                self.reset(None if self.problem.safe_mode == "hold" else self._last)
                return max(self._observe(outputs, reference), Status.RESTARTED)
            status = Status.IMPLAUSIBLE if finding is Finding.IMPOSSIBLE else status
        if estimator.started:
            estimator.update(outputs, acted)
        else:
            estimator.start(self._in_bounded_turn(outputs), acted)
        if finding:
            estimator.bound_disturbance(monitor.disturbance_bounds())
        return status

    def _in_bounded_turn(self, outputs: Array) -> Array:
        """With each angle that has two bounds in the turn nearest to their middle."""
        o, outputs = self._objective, outputs.copy()
        for i, low, high in zip(o.bounded, o.output_min, o.output_max, strict=True):
            if i in self.model.embedding.angle_indices and math.isfinite(high - low):
                outputs[i] = (low + high) / 2 + wrap(outputs[i] - (low + high) / 2)
        return outputs

    def _plan(self, reference: Array) -> Plan | None:
        state, drift = self._estimator.state, self._estimator.drift
        if self._delay:  # plan from where the commands under way will have brought the robot
            state = self._predictor.advance(state, self._sent[1:], drift)
        if len(self._angle_columns):
            reference = self._nearest_turn(reference, state)
        return self._planner.plan(state, drift, reference, self._last)

    def _nearest_turn(self, reference: Array, state: Array) -> Array:
        columns, result = self._angle_columns, reference.copy()
        if not np.isfinite(reference).all():
            return reference
        present = state[self._objective.tracked[columns]]
        moves = np.diff(reference[:, columns], axis=0, prepend=present[None])
        result[:, columns] = present + np.cumsum(wrap(moves), axis=0)
        return result

    def _as_command(self, given: ArrayLike) -> Array:
        command, count = np.array(given, float, ndmin=1), len(self.model.input_names)
        if command.shape != (count,) or not np.isfinite(command).all():
            raise SettingError(f"the last command must be {count} finite numbers")
        return command

    def _as_arrays(self, measurement: ArrayLike, reference: ArrayLike) -> tuple[Array, Array]:
        # Copies: another memory layout would set off a compilation in the middle of a run.
        try:
            outputs = np.array(measurement, dtype=float, ndmin=1)
            window = np.array(reference, dtype=float, order="C", ndmin=1)
        except (TypeError, ValueError) as error:
            raise SettingError(f"give arrays of numbers, in the model's order: {error}") from error
        if outputs.shape != self._objective.output_scale.shape:
            raise SettingError(f"a measurement holds {', '.join(self.model.output_names)}")
        return outputs, window if window.shape == self._window_shape else self._as_window(window)

    def _as_window(self, reference: Array) -> Array:
        rows, columns = shape = self._window_shape
        if reference.shape == (columns,):
            return np.tile(reference, (rows, 1))
        given = reference[:, None] if reference.ndim == 1 else reference
        if given.shape not in (shape, (self.problem.horizon or PAPER.horizon, columns)):
            raise SettingError(
                f"the reference needs the shape {shape} or {shape[1:]}, not {reference.shape}"
            )
        return given.take(np.arange(rows), axis=0, mode="clip")

    def _warm_up(self) -> None:
        """Compile, or load from the cache, all that a step can call."""
        outputs = self.model.scaling.outputs.offset
        self.reset()
        self._predictor.advance(self._estimator.state, self._sent[:1])
        self._predictor.differentiate(self._sent[:1])
        self._monitor.warm_up()
        self._estimator.start(outputs, self._acted)
        self.step(outputs, outputs[self._objective.tracked])
        self.reset()


def _safe_command(model: Model, problem: Problem, objective: Objective) -> Array:
    command = expand(problem, "safe_command", model.input_names, objective.idle)
    if np.any((command < objective.input_min) | (command > objective.input_max)):
        raise SettingError(f"safe_command {list(problem.safe_command)} is beyond the input bounds")
    return command


@compiled(_nrt=False)
def _send(work: Bundle, wanted: Array) -> int:
    """Limit the first row and add it to those sent. Returns how many more are kept as spares."""
    sent, spare, (max_step, least, most) = work.parts
    for k in range(1, len(sent)):
        copy(sent[k], sent[k - 1])
    limit(wanted[0], sent[-1], max_step, least, most, sent[-1])
    kept = wanted[1 : 1 + len(spare)]
    copy(kept, spare)
    return len(kept)
