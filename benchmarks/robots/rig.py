"""A robot, its log and its task; and one way to score the product on it."""

import time

import numpy as np

from koopman_id import Dataset
from koopman_mpc import Controller, Problem


class Robot:
    """Subclasses give `step`, `measure`, `random_state`, `start` and `reference`.

    The product sees only the log, the measurements, the input bounds and the tracked names.
    `bar` is the mean error to reach, in `unit`.
    """

    outputs: tuple = ()
    inputs: tuple = ()
    tracked: tuple = ()
    dt = 0.05
    low = high = None  # input bounds
    episodes, length = 200, 30  # of the log
    steps, settle = 200, 0  # of the task; the first `settle` do not count
    noise = 0.0  # on each measured output
    unit, scale = "mm", 1e3

    def measure(self, state):
        return np.array(state)

    def sense(self, state, random):
        return self.measure(state) + self.noise * random.standard_normal(len(self.outputs))

    def fallen(self, state):
        return False

    def explore(self, state, random_input):
        return random_input

    def error(self, tracked, reference):
        return np.linalg.norm(tracked - reference)


def rk4(rate, x, u, dt, parts):
    h = dt / parts
    for _ in range(parts):
        a = rate(x, u)
        b = rate(x + h / 2 * a, u)
        c = rate(x + h / 2 * b, u)
        x = x + h / 6 * (a + 2 * b + 2 * c + rate(x + h * c, u))
    return x


def log(robot, seed=0):
    """Episodes of held random inputs, each ended early if the robot falls."""
    random, ys, us = np.random.default_rng(seed), [], []
    low, high = np.array(robot.low, float), np.array(robot.high, float)
    for _ in range(robot.episodes):
        state, level, y, u = robot.random_state(random), (low + high) / 2, [], []
        for k in range(robot.length + 1):
            y.append(robot.sense(state, random))
            if k == robot.length or robot.fallen(state):
                break
            fresh = (random.random(len(low)) < 0.25) | (k == 0)
            level = np.where(fresh, random.triangular(low, (low + high) / 2, high), level)
            u.append(np.clip(robot.explore(state, level), low, high))
            state = robot.step(state, u[-1])
        if len(u) > 1:
            ys.append(np.array(y)), us.append(np.array(u))
    return Dataset.from_arrays(ys, us, robot.dt, robot.outputs, robot.inputs)


def drive(robot, command, gain=1.0, trace=None):
    """Mean tracking error under `command(measurement, time)`; infinite if the robot fell.

    `trace` gets the reference and the tracked outputs of each step.
    """
    random, state, errors = np.random.default_rng(1), robot.start(), []
    columns = [robot.outputs.index(name) for name in robot.tracked]
    for k in range(robot.steps):
        u = command(robot.sense(state, random), k * robot.dt)
        middle = np.add(robot.low, robot.high) / 2
        state = robot.step(state, middle + gain * (np.clip(u, robot.low, robot.high) - middle))
        if robot.fallen(state) or not np.isfinite(state).all():
            return np.inf
        wanted = robot.reference((k + 1) * robot.dt)
        errors.append(robot.error(robot.measure(state)[columns], wanted))
        if trace is not None:
            trace.append((wanted, robot.measure(state)[columns]))
    return robot.scale * float(np.mean(errors[robot.settle :]))


def control(robot, model, gain=1.0, trace=None, **settings):
    """The product's error and median step time, with no setting but the task's own."""
    bounds = {"input_min": tuple(robot.low), "input_max": tuple(robot.high)}
    controller, took = Controller(model, Problem(tracked=robot.tracked, **bounds, **settings)), []

    def command(seen, now):
        ahead = [robot.reference(now + offset) for offset in controller.reference_offsets]
        began = time.perf_counter()
        step = controller.step(seen, np.array(ahead))
        took.append(time.perf_counter() - began)
        return step.command

    return drive(robot, command, gain, trace), float(np.median(took))
