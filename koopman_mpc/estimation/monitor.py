"""Noticing sensors that lie and a robot that does not respond, from the model's predictions."""

import math

import numpy as np

from koopman_core.arrays import Array
from koopman_core.bundle import Bundle, bound, bundle, bundled
from koopman_core.compiled import compiled
from koopman_id.data.episodes import indices_of
from koopman_id.model.realization import Model
from koopman_mpc.estimation.evidence import (
    Evidence,
    Finding,
    Memory,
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
from koopman_mpc.estimation.scales import signals_of, thresholds_of
from koopman_mpc.objective import Objective
from koopman_mpc.prediction import Predictor, advance, differentiate
from koopman_mpc.problem import Problem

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
        self._limits = thresholds_of(model, problem)
        n, m, embedding = len(model.output_names), len(model.input_names), model.embedding
        past_inputs = embedding.output_size + np.arange(m * embedding.input_delays)
        slots = np.r_[past_inputs, embedding.size + np.arange(m)]
        trained = np.ptp(model.input_range, axis=0)
        self._memory = Memory(
            signals=signals_of(model, problem, objective),
            samples=np.zeros(1, dtype=np.int64),
            doubted=np.zeros(1, dtype=np.int64),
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
            bundled(Predictor.of(model)),
            bundled(self._memory),
            self._limits,
            np.zeros((2, n)),
            model.sample_time,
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
        acted = self.calm_command
        if self._is_on:
            _check_first(self._work)
            self._check = bound(_check, self._work, acted, acted, np.zeros((1, 1)), 0.0)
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
        memory.samples[0] = memory.doubted[0] = 0
        memory.votes[:], memory.calm_command[:] = 0.0, acted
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
        found = self._check(outputs, acted, reference, float(elapsed))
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
            order = indices_of(self._model.input_names, other._model.input_names, "input")
            ours.calm_command[:] = theirs.calm_command[order]

    def _conclude(self, found: int) -> Finding:
        if found < 0:  # The model overflows, so it is no judge.
            self.started, found = False, _NONE
        signals, samples = self._memory.signals, self._memory.samples[0]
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


@compiled(error_model="numpy", _nrt=False)
def _check(work: Bundle, outputs: Array, acted: Array, reference: Array, elapsed: float) -> int:
    """The gravest finding, or -1 if the model cannot predict from these numbers."""
    predictor, memory, limits, scratch, sample_time = work.parts
    signals, inputs = memory.signals, acted[None, :]  # Numba 0.59 needs the colon.
    no_drift, from_literal = scratch[0], scratch[1]
    n, split, following = len(outputs), predictor.dynamics.output_size, predictor.states[1]
    was_held = memory.doubted[0] > 0
    if was_held:
        advance(predictor, memory.literal, inputs, no_drift)
        for i in range(n):
            from_literal[i] = following[i]
    advance(predictor, memory.believed, inputs, no_drift)
    if memory.samples[0] % _SLOPES_EVERY == 0:
        differentiate(predictor, inputs)
        note_slopes(memory, predictor.jacobians[0])
    memory.samples[0] += 1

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
