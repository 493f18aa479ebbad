"""Measurement in, exploring command out."""

import math
from collections.abc import Sequence
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from koopman_core.arrays import Array
from koopman_core.errors import DataError, ModelError, SettingError
from koopman_core.limits import SetPoints
from koopman_id.data.angles import TURN
from koopman_id.data.episodes import Dataset, indices_of
from koopman_id.evaluation.validation import check_sample_time
from koopman_id.model.embedding import Embedding
from koopman_id.model.realization import Model
from koopman_mpc.learning.bounds import Bounds
from koopman_mpc.learning.dynamics import Dynamics
from koopman_mpc.learning.exploration import Exploration
from koopman_mpc.learning.first_model import teach
from koopman_mpc.learning.grip import LOOK_AHEAD, SETTLED, SURPRISES
from koopman_mpc.learning.loop import Loop
from koopman_mpc.learning.record import Record
from koopman_mpc.learning.regression import Regression
from koopman_mpc.prediction import holding_input
from koopman_mpc.problem import Problem
from koopman_mpc.step import Status, Step

MISSING_STEPS = 2  # measurements in a row for which the model stands in
STILL, STILL_STEPS = 0.004, 25  # a robot that moves less than so many spans in so long is at rest
MOST_HOMING_STEPS = 1000  # for one that never comes to rest


class Learner:
    """Excites a robot of unknown dynamics in one unbroken run, and keeps it within its limits.

    It starts from rest with tiny commands, fits a small model as it goes, and steers with that
    between random goals, while it adds random inputs that do not depend on the measurements. Every
    step does a bounded amount of work, and the commands depend on the measurements and the seed
    alone. The constructor compiles, so that no step has to.

    Args:
        output_names: The entries of a measurement.
        input_names: The entries of a command.
        sample_time: Seconds between two calls of `step`.
        problem: The limits. `input_min` and `input_max` are required. `input_rate`,
            `bounded_outputs`, `output_min`, `output_max`, `safe_mode`, `safe_command` and `delay`
            are used too, and the other settings are not.
        model: A first model with the same signals in the same order. A robot needs one if it does
            not stay put for a hundred steps without feedback.
        seed: For the goals and the random inputs.
        start_from: For set points: the output whose first measured value each input starts from.
            By default they start from the input that holds the robot according to `model`, or else
            from the safe command, or from the middle of their bounds if zero is no safe command.

    Attributes:
        fault: Why it has stopped, or an empty text.

    Raises:
        SettingError: A limit is missing or wrong.
        ModelError: The model has other signals.
        DataError: The model has another sample time.
    """

    def __init__(
        self,
        output_names: Sequence[str],
        input_names: Sequence[str],
        sample_time: float,
        problem: Problem,
        model: Model | None = None,
        seed: int = 0,
        *,
        start_from: Sequence[str] = (),
    ) -> None:
        self.output_names, self.input_names = tuple(output_names), tuple(input_names)
        self.sample_time, self.fault = sample_time, ""
        _check(Embedding(self.output_names, self.input_names), sample_time, model, seed)
        SetPoints(tuple(start_from)).check_start(
            problem.safe_mode, self.input_names, may_start_at_zero=True
        )
        self._start_from = indices_of(start_from, self.output_names, "output")
        self._bounds = Bounds.of(problem, self.output_names, self.input_names, sample_time)
        self._model, self._seed, self._holds = model, seed, problem.safe_mode == "hold"
        self._delay = problem.delay + (model.lag if model else 0)

        self._regression = self._blank_regression()
        self._origin = np.zeros(len(self.output_names))
        if model:
            self._origin = np.clip(model.scaling.outputs.offset, *self._bounds.outputs)
            teach(self._regression, model, self._bounds, self._origin, seed)
        self._rehearsal = self._warm_up()

        self._loop: Loop | None = None
        self._last, self._outputs = self._bounds.rest, self._origin
        self._record, self._steps, self._missed = Record(len(self._origin)), 0, 0
        self._way_home: list[Array] | None = None

    def step(self, measurement: ArrayLike) -> Step:
        """The command to hold until the next measurement, one sample time from now.

        Args:
            measurement: The outputs in their own units; shape (outputs,).

        Returns:
            The step. Its status is `BAD_MEASUREMENT` while the model stands in for a measurement
            that is not finite, which it does twice in a row. It is `FAILED` for good once the
            learner has lost its grip: `fault` then says why, and the command moves to the safe
            one within `input_rate`.

        Raises:
            SettingError: The measurement has another shape.
        """
        began, outputs, bounds = perf_counter(), self._as_array(measurement), self._bounds
        measured = math.isfinite(sum(outputs.tolist()))
        if not self.fault:
            self.fault = self._observe(outputs) if measured else self._miss()
        status = Status.FAILED if self.fault else Status.OK if measured else Status.BAD_MEASUREMENT
        wanted, prediction = self._last, np.empty((0, len(outputs)))
        if self.fault:
            wanted = self.safe_command()
        elif self._loop:
            wanted = self._loop.command() + bounds.rest
            turns = self._outputs - self._loop.seen[: len(outputs)]
            prediction = self._loop.plan.states[1:, : len(outputs)] + turns
        self._last = bounds.limit(wanted, self._last)
        if status is Status.OK:
            self._record.add(self._steps * self.sample_time, outputs, self._last)
        self._steps += 1
        violation = bounds.violation(outputs) if measured else 0.0
        return Step(self._last.copy(), status, prediction, violation, (), perf_counter() - began)

    def skip(self, samples: int = 1) -> None:
        """Tell the learner that `step` was not called in time, so the last command stayed on.

        Args:
            samples: How many calls were left out.
        """
        self._steps += samples
        if self._loop and not self.fault:
            for _ in range(samples):
                self._record.interrupt()
                self._loop.skip()

    def data(self) -> Dataset:
        """The run so far, without the steps in which the learner lost its grip.

        Returns:
            The measurements and commands: one episode, unless measurements were missing.

        Raises:
            DataError: Nothing has been measured yet.
        """
        if not (episodes := self._record.episodes()):
            raise DataError("the learner has no data yet; call step with measurements first")
        names, source = (self.output_names, self.input_names), f"learnt with seed {self._seed}"
        return Dataset(episodes, *names, self.sample_time, source, lag=self._delay)

    @property
    def progress(self) -> float:
        """How far the goals have spread from the start towards the limits, from 0 to 1."""
        return self._loop.exploration.reach if self._loop else 0.0

    @property
    def coverage(self) -> dict[str, float]:
        """For each output with limits, the share of its range that the robot has visited."""
        if not self._loop:
            return {}
        shares = np.diff(self._record.visited, axis=0)[0].clip(0) / (
            2 * self._loop.exploration.spans
        )
        limited = np.isfinite(self._bounds.outputs).any(axis=0)
        return {self.output_names[i]: min(1.0, float(shares[i])) for i in np.flatnonzero(limited)}

    def finish(self) -> None:
        """Stop exploring. Further steps lead the robot back to its start; see `finished`."""
        if self._way_home is None:
            self._way_home = []

    @property
    def finished(self) -> bool:
        """Whether the run can end: the robot has come to rest since `finish`, or `fault` is set."""
        way = self._way_home or []
        if self.fault or not self._loop or len(way) < STILL_STEPS:
            return bool(self.fault)
        moved = np.ptp(way[-STILL_STEPS:], axis=0) / self._loop.exploration.spans
        return len(way) >= MOST_HOMING_STEPS or bool(moved.max() < STILL)

    def safe_command(self) -> Array:
        """What to send when the run ends.

        Returns:
            The configured constant, or the last command if `safe_mode` is "hold"; shape (inputs,).
        """
        return (self._last if self._holds else self._bounds.safe).copy()

    def _observe(self, outputs: Array) -> str:
        """Take in a finite measurement. Returns the fault, if it shows one."""
        change = np.zeros(len(outputs))
        if self._loop is None:
            if not self._model:
                self._origin = outputs
            self._loop, self._last = self._begin(outputs), self._rest(outputs)
            if self._model:
                self._loop.take_over(self._rehearsal)
        else:
            samples = self._loop.unseen + 1
            change = self._record.unwrapped(outputs - self._outputs, samples)
            self._loop.observe(change)
            change = change / samples
        self._outputs, self._missed = outputs, 0
        if self._way_home is not None:
            self._way_home.append(outputs)
            self._loop.exploration.go_home()

        # Past the middle of the planner's margin, it is too late to count on braking.
        (low, high), walls = self._bounds.outputs, self._loop.exploration.task.walls + self._origin
        late = (2 * outputs < low + walls[0]) | (2 * outputs > high + walls[1])
        ends = np.array([outputs, outputs + late * change])
        for i in np.flatnonzero(((ends < low) | (ends > high)).any(axis=0)):
            where = "about to leave" if low[i] <= outputs[i] <= high[i] else "outside"
            return f"{self.output_names[i]} is {outputs[i]:.4g}, {where} {low[i]:g} to {high[i]:g}"
        for i in np.flatnonzero(self._loop.grip.surprises >= SURPRISES):
            self._record.discard(SETTLED * LOOK_AHEAD)
            return f"{self.output_names[i]} no longer answers the commands as it did"
        return ""

    def _miss(self) -> str:
        """Let the model stand in for a measurement. Returns the fault, if too many are missing."""
        self._record.interrupt()
        if self._loop:
            self._loop.guess()
            self._missed += 1
        too_many = self._missed > MISSING_STEPS
        return too_many * f"{self._missed} measurements in a row were missing or not finite"

    def _begin(self, outputs: Array) -> Loop:
        model, familiar = self._model, np.full(len(outputs), np.inf)
        if model:
            wraps = np.isin(self.output_names, model.embedding.angles)
            familiar = np.where(wraps, np.inf, np.ptp(model.output_range, axis=0) / 2)
        bounds = self._bounds.relative(self._origin, self._rest(outputs))
        start = outputs - self._origin
        exploration = Exploration(self._regression, bounds, familiar, start, self._seed)
        return Loop(self._regression, exploration, self._delay)

    def _rest(self, outputs: Array) -> Array:
        if self._start_from.size:
            return outputs[self._start_from].clip(*self._bounds.inputs)
        if self._model:
            return holding_input(self._model, outputs, *self._bounds.inputs)
        return self._bounds.rest

    def _blank_regression(self) -> Regression:
        width = np.ptp(self._bounds.outputs, axis=0)
        # Limits that are many turns apart are in some other unit than radians.
        headings = np.flatnonzero(np.isinf(width) | ((width > 0.95 * TURN) & (width < 4 * TURN)))
        dynamics = Dynamics.blank(len(width), len(self.input_names), headings)
        return Regression(dynamics, np.where(np.isinf(width), 0, width / 2))

    def _warm_up(self) -> Loop:
        """Compile, or load from the cache, all that a step can call."""
        rehearsal = self._begin(self._origin)
        rehearsal.rehearse()
        spare = self._blank_regression()
        spare.add(rehearsal.state, self._bounds.rest, np.ones(len(self._origin)))
        spare.refit()
        return rehearsal

    def _as_array(self, measurement: ArrayLike) -> Array:
        try:
            return np.array(measurement, dtype=float).reshape(len(self.output_names))
        except (TypeError, ValueError) as error:
            names = ", ".join(self.output_names)
            raise SettingError(f"a measurement holds one number for each of {names}") from error


def _check(signals: Embedding, sample_time: float, model: Model | None, seed: int) -> None:
    if not (signals.output_names and signals.input_names):
        raise SettingError("learning needs at least one output and one input")
    if not 0 < sample_time < math.inf or seed < 0:
        raise SettingError("the sample time must be positive seconds, and the seed zero or more")
    if model:
        check_sample_time(model, sample_time, "the run")
        if (model.output_names, model.input_names) != (signals.output_names, signals.input_names):
            raise ModelError(
                f"the first model has the outputs {', '.join(model.output_names)} and the inputs "
                f"{', '.join(model.input_names)}; learn with the same signals, in that order"
            )
