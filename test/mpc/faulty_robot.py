"""A two-joint robot whose driver can misbehave, in closed loop without ROS."""

import math
from collections import deque
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from koopman_id import Dataset, Excitation, fit
from koopman_mpc import Problem, Status

TICK, TICKS_PER_SAMPLE = 0.004, 10
PERIOD = TICK * TICKS_PER_SAMPLE
JOINTS = ("shoulder", "elbow")
POSITIONS = tuple(f"{joint}.position" for joint in JOINTS)
SPEEDS = tuple(f"{joint}.velocity" for joint in JOINTS)
HOME = (0.4, -0.3)


@dataclass(frozen=True)
class Build:
    """A servo takes set points; otherwise the command is a torque on a geared double pendulum.

    Attributes:
        friction: Dry friction in N m.
        count, noise: Of the encoders, in rad.
        speeds: Whether the velocities are measured.
    """

    servo: bool = False
    friction: float = 0.0
    count: float = 0.0
    noise: float = 0.0
    speeds: bool = True

    @property
    def limits(self):
        """The largest command, and its largest change per second."""
        return np.array([[1.0, 1.0], [2.0, 2.0]] if self.servo else [[2.5, 1.0], [25.0, 10.0]])

    def advance(self, q, v, u):
        """The positions and velocities after one sample."""
        q, v, u = q.tolist(), v.tolist(), u.tolist()
        for _ in range(TICKS_PER_SAMPLE):
            forearm = 0.6 * math.sin(q[0] + q[1])
            loads = 1.5 * math.sin(q[0]) + forearm + 0.8 * v[0], forearm + 0.4 * v[1]
            for j, inertia in enumerate((0.2 + 0.05 * math.cos(q[1]), 0.06)):
                servo = 225 * (u[j] - q[j]) - 27 * v[j]
                v[j] += TICK * (servo if self.servo else (u[j] - loads[j]) / inertia)
                v[j] -= math.copysign(min(abs(v[j]), TICK * self.friction / inertia), v[j])
                q[j] += TICK * v[j]
        return np.array(q), np.array(v)

    def sense(self, q, v, random):
        if self.noise:
            q, v = q + random.normal(0, self.noise, 2), v + random.normal(0, 10 * self.noise, 2)
        if step := self.count:
            q, v = np.round(q / step) * step, np.round(v * PERIOD / step) * step / PERIOD
        return np.concatenate([q, v]) if self.speeds else q

    def problem(self, **settings):
        most, rate = self.limits
        defaults = {
            "tracked": POSITIONS,
            "input_min": -most,
            "input_max": most,
            "input_rate": rate,
            "input_change_weight": 0.1,
            "bounded_outputs": POSITIONS,
            "output_min": (-2.0, -2.5),
            "output_max": (2.0, 2.5),
            "safe_mode": "hold" if self.servo else "constant",
        }
        return Problem(**defaults | settings)


TORQUE, SERVO = Build(), Build(servo=True, speeds=False)


@cache
def log_of(build):
    """A healthy minute."""
    most, rate = build.limits
    excitation, random = Excitation(-most, most, max_step=rate * PERIOD), np.random.default_rng(0)
    q, v, outputs, inputs = np.zeros(2), np.zeros(2), [], []
    for _ in range(1500):
        outputs.append(build.sense(q, v, random))
        inputs.append(excitation.next())
        q, v = build.advance(q, v, inputs[-1])
    names = POSITIONS + SPEEDS * build.speeds
    return Dataset.from_arrays(np.array(outputs), np.array(inputs), PERIOD, names, JOINTS)


@cache
def model_of(build, kind="bilinear", degree=2):
    return fit(log_of(build), kind, degree=degree, delays=int(not build.speeds))


@dataclass
class Run:
    """Set the attributes between calls of `wait` to make things go wrong.

    Attributes:
        report: Turns the true measurement into what the driver says.
        halted: The brakes are on.
        gain, push: The robot gets `gain * command + push`, after `delay` samples.
    """

    build: Build
    controller: object
    q: np.ndarray = HOME
    report: object = np.copy
    halted: bool = False
    gain: object = 1.0
    push: object = 0.0
    delay: int = 0
    time: float = 0.0
    steps: list = field(default_factory=list)

    def __post_init__(self):
        self.q, self.v, self._random = np.array(self.q), np.zeros(2), np.random.default_rng(1)
        self._under_way = deque([self.q * self.build.servo] * self.delay)
        self.seen = self.report(self.build.sense(self.q, self.v, self._random))
        self._line = (0.0, 1.0), np.array([self.seen[:2]] * 2)
        self.controller.reset(self.seen[:2] if self.build.servo else None)

    @property
    def statuses(self):
        return {step.status for step in self.steps}

    def go(self, target, seconds):
        """Move the reference there in a straight line."""
        self._line = (self.time, self.time + seconds), np.array([self.seen[:2], target])
        return self

    def freeze(self, *columns):
        """From now on these outputs, or all, repeat their last value."""
        last, frozen = self.seen, np.isin(range(len(self.seen)), columns or range(4))
        self.report = lambda true: np.where(frozen, last, true)

    def wait(self, seconds):
        """The true positions over the coming seconds."""
        path = []
        for _ in range(round(seconds / PERIOD)):
            self.seen = self.report(self.build.sense(self.q, self.v, self._random))
            ahead, (times, points) = self.time + self.controller.reference_offsets, self._line
            window = np.column_stack([np.interp(ahead, times, column) for column in points.T])
            self.steps.append(step := self.controller.step(self.seen, window))
            self._under_way.append(step.command)
            if step.status is Status.RESTARTED:
                self.go(self.seen[:2], 1)
            acting = self.gain * self._under_way.popleft() + self.push
            moved = self.build.advance(self.q, self.v, acting)
            self.q, self.v = (self.q, np.zeros(2)) if self.halted else moved
            path.append(self.q)
            self.time += PERIOD
        return np.array(path)
