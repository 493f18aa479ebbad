"""Comparing every measurement with the model's prediction, to notice lying sensors and a robot
that does not answer."""

import math

import numpy as np

from koopman_core.arrays import Array
from koopman_core.bundle import Bundle, bundle
from koopman_core.compiled import compiled
from koopman_core.signals.names import short_name
from koopman_id.model.realization import Model
from koopman_mpc.estimation.evidence import (
    Evidence,
    Finding,
    Memory,
    Records,
    Thresholds,
    new_signals,
)
from koopman_mpc.estimation.plausibility import judge
from koopman_mpc.estimation.response import (
    assess,
    has_overrun,
    largest_disturbance,
    note_calm,
    note_inputs,
    note_slopes,
)
from koopman_mpc.objective import Objective, expand
from koopman_mpc.prediction import Predictor, advance, differentiate
from koopman_mpc.problem import Problem

_LEAST_ERROR = 0.02  # of the typical motion: no model is trusted more, whatever it scored
_LEAST_LEAP = 0.02  # of an output's range: at a high rate, noise can exceed any step of the robot
_KNOWN_BEYOND = 0.25  # of an output's range: how far beyond it a model is still of use
_SET_POINT_SHARE = 0.2  # of stall_threshold: a servo has no stiction to break, and lunges if wound
_PATIENCE_SECONDS = 0.05  # Longer than the latency that a fast loop may have without knowing.
_OVERLOAD_SECONDS = 0.5  # A shove is over by then.
_RELAPSE_SECONDS = 30.0  # A second stall within this time is no passing stop.
_MOST_JITTER = 0.5  # of a sample time: beyond it, a residual says little about the response
_SLOPES_EVERY = 4  # samples: the Jacobian costs more than all the rest, and changes slowly

_NONE, _STALLED = Finding.NONE, Finding.STALLED  # An enum's members are slow to look up.
_FINDINGS = tuple(Finding)
_WORDS = {
    Finding.SURPRISING: "left out a reading of {} that the model did not expect",
    Finding.IMPOSSIBLE: "left out a reading of {} that the robot cannot have reached",
    Finding.STALLED: "no response of {} to the commands: the sensor is frozen or the robot is held",
    Finding.CONNECTED: "the first true reading of {} has come",
    Finding.JUMPED: "the reading of {} jumped farther than the robot can move, and stayed there",
    Finding.REVERSED: "the response of {} is opposite to the model's: check the signs",
    Finding.DRIFTED: "the reading of {} drifts away from the measured velocity",
    Finding.OVERLOADED: "the disturbance of {} is more than the inputs can cancel",
    Finding.OVERRAN: "the reading of {} is well past its bounds",
}


class Monitor:
    """Judges each output by its residual; `plausibility` and `response` hold the tests.

    Attributes:
        finding: The gravest at the last measurement.
        reason: That finding in words, with the signals; empty if there is nothing to tell.
        has_fault: Whether the finding lasts until `reset`.
        started: Whether it has a past to predict from.
    """

    def __init__(self, model: Model, problem: Problem, objective: Objective) -> None:
        self._model, self._is_on, self._holds = model, problem.monitor, problem.safe_mode == "hold"
        self._limits = _thresholds(model, problem)
        n, m, embedding = len(model.output_names), len(model.input_names), model.embedding
        past_inputs = embedding.output_size + np.arange(m * embedding.input_delays)
        slots = np.r_[past_inputs, embedding.size + np.arange(m)]
        trained = np.ptp(model.input_range, axis=0)
        self._memory = Memory(
            signals=_signals(model, problem, objective),
            counts=np.zeros(2, dtype=np.int64),
            believed=np.zeros(embedding.size),
            literal=np.zeros(embedding.size),
            input_slots=slots,
            usual_inputs=np.zeros(len(slots)),
            effects=np.zeros((n, m)),
            slopes=np.zeros((n, len(slots))),
            votes=np.zeros(m + 1),
            calm_command=np.zeros(m),
            spans=np.array([trained, trained.clip(objective.input_max - objective.input_min)]),
        )
        self._blank = self._memory.signals.copy()
        self._work = bundle(
            Predictor.of(model), self._memory, self._limits, np.zeros((2, n)), model.sample_time
        )
        self.reset()

    @property
    def has_stopped(self) -> bool:
        """Whether the robot must get the safe command."""
        return self.has_fault or self.finding is _STALLED

    @property
    def readings(self) -> Array:
        """The model's state by the readings as they came, whether believed or not."""
        return self._memory.literal

    @property
    def calm_command(self) -> Array:
        """The command without what it has wound up against the present finding."""
        return self._memory.calm_command

    def disturbance_bounds(self) -> Array:
        """The most that a load may add to each output per sample."""
        return _disturbance_bounds(self._work)

    def warm_up(self) -> None:
        """Compile, or load from the cache, all that a check can call."""
        outputs, acted = self._model.scaling.outputs.offset, self.calm_command
        if self._is_on:
            _check_first(self._work)
            _check(self._work, outputs.copy(), acted, np.zeros((1, len(outputs))), 0.0)
            self.disturbance_bounds()

    def reset(self) -> None:
        """Forget the past, and any fault."""
        self.finding, self.reason, self.has_fault, self.started = _NONE, "", False, False
        self._stall: Array | None = None
        self._stall_ended = -math.inf

    def start(self, outputs: Array, acted: Array) -> Finding:
        """Begin from a first measurement, which can only be judged by the bounds."""
        self.started = True
        if self.has_fault or not self._is_on:
            return self.finding
        memory, signals = self._memory, self._memory.signals
        signals[:] = self._blank
        signals["reading"] = signals["anchor"] = outputs
        memory.believed[:] = memory.literal[:] = self._model.at_rest(outputs, acted)
        memory.usual_inputs[:] = np.resize(acted, len(memory.usual_inputs))
        memory.counts[:], memory.votes[:], memory.calm_command[:] = 0, 0.0, acted
        self._stall, self._stall_ended = None, -math.inf
        return self._conclude(_check_first(self._work))

    def check(self, outputs: Array, acted: Array, reference: Array, elapsed: float) -> Finding:
        """Judge the measurement that followed the input `acted`.

        Args:
            outputs: Finite readings. Each that is left out is replaced by its prediction.
            reference: Rows of the tracked outputs, of which the first is the present goal.
            elapsed: Seconds since the last measurement; 0 is one sample time.
        """
        if self.has_fault or not self._is_on:
            return self.finding
        found = _check(self._work, outputs, acted, reference, float(elapsed))
        return self._conclude(found) if found or self.finding else _NONE

    def continue_from(self, other: "Monitor") -> None:
        """Keep another's fault and, if its model is of the same form, its evidence."""
        if not (self._is_on and other._is_on):
            return
        self.finding, self.reason, self.has_fault = other.finding, other.reason, other.has_fault
        self._stall, self._stall_ended = other._stall, other._stall_ended
        self.started = other.started and other._model.embedding == self._model.embedding
        ours, theirs = self._memory, other._memory
        if self.started:
            for name in Evidence._fields:
                ours.signals[name] = theirs.signals[name]
            ours.signals["excused"] = math.inf  # The bounds may be new.
            for name in set(Memory._fields) - {"signals", "spans"}:
                getattr(ours, name)[:] = getattr(theirs, name)
        else:
            names = other._model.input_names
            ours.calm_command[:] = theirs.calm_command[
                list(map(names.index, self._model.input_names))
            ]

    def _conclude(self, found: int) -> Finding:
        if found < 0:  # The model overflows, so it is no judge.
            self.started, found = False, _NONE
        signals, samples = self._memory.signals, self._memory.counts[0]
        if self._stall is not None and found <= _STALLED:
            is_doubted = found in (Finding.SURPRISING, Finding.IMPOSSIBLE)
            if is_doubted or (signals["anchor"] == self._stall).any():
                return self.finding
            self._stall, self._stall_ended = None, samples
        self.finding, self.reason = _FINDINGS[found], ""
        if self.finding in _WORDS:
            concerned = signals["finding"] == found
            names = np.array(self._model.output_names)[concerned]
            self.reason = _WORDS[self.finding].format(", ".join(names))
            self.has_fault = found >= Finding.JUMPED
        if found == _STALLED:
            # A set point can wait for the robot to go on. Without its torque, the robot falls.
            self._stall = np.where(concerned, signals["anchor"], np.nan)
            since = (samples - self._stall_ended) * self._model.sample_time
            self.has_fault = not self._holds or since < _RELAPSE_SECONDS
        return self.finding


def _thresholds(model: Model, problem: Problem) -> Thresholds:
    patience = problem.fault_patience or max(5, math.ceil(_PATIENCE_SECONDS / model.sample_time))
    stall, holds = problem.stall_threshold or math.inf, problem.safe_mode == "hold"
    return Thresholds(
        glitch=problem.glitch_threshold or math.inf,
        stall=stall * _SET_POINT_SHARE if holds else stall,
        stall_at_goal=stall / 2 if holds else math.inf,
        reversal=problem.reversal_threshold or math.inf,
        disturbance=problem.disturbance_threshold or math.inf,
        patience=patience,
        overload_samples=max(2 * patience, math.ceil(_OVERLOAD_SECONDS / model.sample_time)),
    )


def _signals(model: Model, problem: Problem, objective: Objective) -> Records:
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


@compiled(error_model="numpy")
def _check(work: Bundle, outputs: Array, acted: Array, reference: Array, elapsed: float) -> int:
    """The gravest finding, or -1 if the model cannot predict from these numbers."""
    predictor, memory, limits, scratch, sample_time = work.parts
    signals, inputs = memory.signals, acted.reshape(1, -1)
    no_drift, from_literal = scratch[0], scratch[1]
    n, split, following = len(outputs), predictor.dynamics.output_size, predictor.states[1]
    was_held = memory.counts[1] > 0
    if was_held:
        advance(predictor, memory.literal, inputs, no_drift)
        for i in range(n):
            from_literal[i] = following[i]
    advance(predictor, memory.believed, inputs, no_drift)
    if memory.counts[0] % _SLOPES_EVERY == 0:
        differentiate(predictor, inputs)
        note_slopes(memory, predictor.jacobians[0])
    memory.counts[0] += 1

    squares = 0.0
    for i in range(n):
        s = signals[i]
        s.expected, s.before, s.reading = following[i] + s.bias, s.reading, outputs[i]
        if s.is_angle:
            s.reading += math.tau * np.rint((s.expected - s.reading) / math.tau)
        if not was_held:
            from_literal[i] = following[i]
        squares += (s.reading - s.expected) ** 2
    if not math.isfinite(squares):
        return -1

    jitter = abs(elapsed / sample_time - 1) if elapsed > 0 else 0.0
    if judge(memory, limits, from_literal, jitter) and jitter < _MOST_JITTER:
        note_inputs(memory, predictor.slots[0])  # The first slots hold the state and the input.
        assess(memory, limits, reference[0], sample_time)
        note_calm(memory, acted)
    for state in (memory.believed, memory.literal):
        for a in range(split - 1, n - 1, -1):
            state[a] = state[a - n]
        for a in range(split, len(state)):
            state[a] = following[a]
    gravest = 0
    for i in range(n):
        s = signals[i]
        memory.literal[i] = memory.believed[i] = s.reading
        if s.offset and s.finding != Finding.CONNECTED:
            memory.believed[i] = outputs[i] = s.expected
        gravest = max(gravest, s.finding)
    return gravest


@compiled()
def _check_first(work: Bundle) -> int:
    """A robot may begin beyond its bounds and be steered back, but only where the model knows."""
    signals, gravest = work.parts[1].signals, 0
    for i in range(len(signals)):
        s = signals[i]
        if not s.least_known <= s.reading <= s.most_known:
            s.excused = 0.0
        if has_overrun(s):
            s.finding = gravest = Finding.OVERRAN.value
    return gravest


@compiled()
def _disturbance_bounds(work: Bundle) -> Array:
    signals, limits = work.parts[1].signals, work.parts[2]
    bounds = np.empty(len(signals))
    for i in range(len(signals)):
        bounds[i] = largest_disturbance(signals[i], limits)
    return bounds
