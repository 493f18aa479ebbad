"""The learner in closed loop with robots whose equations it never sees."""

from functools import cache

import numpy as np
import pytest

from benchmarks.robots.equations import Car, Quadrotor
from benchmarks.robots.learning import learn
from benchmarks.robots.rig import Robot, log
from benchmarks.robots.standard import FourTanks, Iiwa, Rover
from koopman_id import DataError, ModelError, SettingError, auto_fit, fit
from koopman_mpc import Learner, Problem, Status
from koopman_mpc.learning.dynamics import advance
from koopman_mpc.learning.grip import SURPRISES, Grip

LIMITS = {
    "input_min": -1,
    "input_max": 1,
    "bounded_outputs": "x",
    "output_min": -1,
    "output_max": 1,
}


class Puck(Robot):
    """A mass without friction, of which only the position is measured."""

    outputs, inputs, low, high, dt, noise = ("x",), ("force",), (-1,), (1,), 0.02, 1e-4

    def __init__(self, gain=5.0, slope=0.0):
        self.gain, self.slope = gain, slope

    def step(self, state, u):
        push = self.gain * (u[0] + self.slope) * self.dt
        return state + np.array([(state[1] + push / 2) * self.dt, push])

    def measure(self, state):
        return state[:1]

    def start(self):
        return np.array([0.2, 0.0])


class Bench:
    """A puck under a learner, to be disturbed between stretches."""

    def __init__(self, seed=0, **settings):
        self.puck, self.state, self.random = Puck(), Puck().start(), np.random.default_rng(0)
        self.learner = Learner(["x"], ["force"], 0.02, Problem(**LIMITS, **settings), seed=seed)

    def run(self, steps):
        return [self.step(self.puck.sense(self.state, self.random)) for _ in range(steps)]

    def step(self, measurement):
        step = self.learner.step(measurement)
        self.state = self.puck.step(self.state, step.command)
        return step


@cache
def puck_run():
    return learn(Puck(), {"x": (-1, 1)}, 1500)


@pytest.mark.parametrize(
    ("robot", "limits", "steps", "coverage"),
    [
        (lambda: Puck(slope=0.15), {"x": (-1, 1)}, 800, 0.4),
        (lambda: Puck(gain=1000), {"x": (-1, 1)}, 800, 0.4),
        (Rover, Rover.limits, 1200, 0.5),
        (Car, {"x": (-5, 5), "y": (-5, 5)}, 1400, 0.4),
        (FourTanks, {"h1": (8, 17), "h2": (8, 17)}, 1000, 0.4),
        (Iiwa, None, 2500, 0.4),
    ],
    ids=["drifting", "overpowered", "rover", "car", "tanks", "seven joints"],
)
def test_it_spreads_over_the_limits_and_never_leaves_them(robot, limits, steps, coverage):
    robot = robot()
    run = learn(robot, limits or robot.limits, steps)
    assert run.holds, run.learner.fault
    assert np.mean(list(run.learner.coverage.values())) > coverage


class SlowBase(Rover):
    """As cautious as `configure` makes a base, and its commands act one sample late."""

    dt, low, high = 0.05, (-0.15, -0.5), (0.15, 0.5)

    def step(self, state, u):
        return np.r_[super().step(state[:5], state[5:]), u]

    def start(self):
        return np.zeros(7)


def test_a_slow_late_robot_under_a_rate_limit_is_still_driven_far_and_hard():
    run = learn(SlowBase(), {"x": (-1, 1), "y": (-1, 1)}, 1800, input_rate=(0.75, 2.5))
    assert run.holds, run.learner.fault
    assert np.mean(list(run.learner.coverage.values())) > 0.4
    assert np.all(run.learner.data().episodes[0].inputs.std(axis=0) > (0.03, 0.1))


def test_with_a_first_model_it_starts_on_a_robot_that_falls():
    robot, limits = Quadrotor(), {"x": (-1, 1), "z": (-1, 1)}
    robot.episodes = 30
    assert not learn(robot, limits, 300).holds
    run = learn(robot, limits, 1200, fit(log(robot), "linear", degree=1))
    assert run.holds
    assert max(run.learner.coverage.values()) > 0.4


def test_it_begins_gently_and_reports_what_it_has_covered():
    learner = puck_run().learner
    [episode] = learner.data().episodes
    assert np.abs(episode.inputs[:30]).max() < 0.05
    assert np.abs(episode.inputs).max() > 0.5
    assert learner.progress == 1
    assert learner.coverage == {"x": pytest.approx(np.ptp(episode.outputs) / 2)}


def test_its_data_identifies_the_plant_and_not_the_loop():
    [episode] = puck_run().learner.data().episodes
    x, u = episode.outputs[:, 0], episode.inputs[:, 0]
    past = np.column_stack([x[2 + k : len(x) - 2 + k] for k in (-2, -1, 0)])
    unexplained = u[2:-2] - past @ np.linalg.lstsq(past, u[2:-2])[0]
    assert unexplained.std() > 0.5 * u.std()
    gain = np.polyfit((u[1:-1] + u[:-2]) / 2, np.diff(x, 2) / 0.02**2, 1)[0]
    assert gain == pytest.approx(5, rel=0.03)


def test_the_limits_of_a_rovers_log_are_not_taken_for_a_pull_to_their_middle():
    data = learn(Rover(), Rover.limits, 6000).learner.data()
    assert auto_fit(data, "bilinear", budget=3, jobs=1).model.embedding.invariant == ("x", "y")


def test_the_commands_depend_on_the_seed_and_the_measurements_alone():
    first, again, other = ([s.command for s in Bench(seed).run(150)] for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_it_keeps_to_the_rate_and_brings_the_robot_back_to_rest():
    bench = Bench(input_rate=10)
    steps = bench.run(600)
    bench.learner.finish()
    while not bench.learner.finished:
        steps += bench.run(1)
    assert {step.status for step in steps} == {Status.OK}
    assert np.abs(np.diff([0, *(step.command[0] for step in steps)])).max() <= 0.2 + 1e-12
    np.testing.assert_allclose(bench.state, [0.2, 0], atol=0.08)


def test_it_stops_inside_the_limits_when_the_drive_is_reversed_in_their_middle():
    bench = Bench(safe_command=0.01)
    bench.puck.gain = 20
    steps = len(bench.run(500))
    while steps < 2000 and np.any(np.abs(bench.state) > (0.3, 0.5)):
        steps += len(bench.run(1))
    bench.puck.gain *= -1
    assert any(bench.run(1)[0].status is Status.FAILED for _ in range(100))
    assert abs(bench.state[0]) < 1
    assert "x no longer answers" in bench.learner.fault
    assert {(step.status, *step.command) for step in bench.run(5)} == {(Status.FAILED, 0.01)}
    assert len(bench.learner.data().episodes[0]) <= steps


@pytest.mark.parametrize(("strength", "stops"), [(3, False), (-1, True)])
def test_two_large_errors_stop_it_only_if_the_robot_fell_short_of_its_model(strength, stops):
    dynamics = puck_run().learner._loop._dynamics
    state, push = dynamics.at_rest(np.zeros(1), np.zeros(1)), np.array([0.5])
    grip = Grip(dynamics, state, spans=np.array([0.1]))
    for inputs, actual in [(0 * push, 0 * push)] * 48 + [(push, strength * push)] * 16:
        state = advance(dynamics, state, actual)
        grip.update(inputs, state, reach=1)
    assert grip.surprises[0] >= 2
    assert (grip.surprises[0] >= SURPRISES) == stops


def test_it_stops_outside_a_limit_and_says_how_far():
    bench = Bench()
    bench.run(50)
    step = bench.step([1.25])
    assert (step.status, step.violation, *step.command) == (Status.FAILED, 0.25, 0)
    assert bench.learner.fault == "x is 1.25, outside -1 to 1"


def test_it_bridges_short_gaps_and_cuts_the_data_there():
    bench = Bench()
    bench.run(200)
    assert [bench.step([np.nan]).status for _ in range(2)] == [Status.BAD_MEASUREMENT] * 2
    last = bench.run(100)[-1]
    bench.state = bench.puck.step(bench.state, last.command)
    bench.learner.skip()
    assert bench.run(100)[-1].status is Status.OK
    episodes = bench.learner.data().episodes
    assert [(round(e.times[0] / 0.02), len(e)) for e in episodes] == [
        (0, 200),
        (202, 100),
        (303, 100),
    ]
    assert [bench.step([np.inf]).status for _ in range(3)][-1] is Status.FAILED


def test_the_way_covered_in_a_long_stall_is_not_taken_for_a_jump():
    bench = Bench()
    for _ in range(12):
        last = bench.run(60)[-1]
        for _ in range(12):
            bench.state = bench.puck.step(bench.state, last.command)
        bench.learner.skip(12)
        step = bench.run(1)[0]
        assert step.status is Status.OK, bench.learner.fault
        assert step.prediction[0, 0] == pytest.approx(bench.state[0], abs=0.01)


def test_set_points_start_where_the_robot_is_and_hold_when_it_stops():
    problem = Problem(**LIMITS, safe_mode="hold")
    learner, x = Learner(["x"], ["u"], 0.02, problem, start_from=["x"]), 0.6
    for number in range(600):
        command = learner.step([x]).command[0]
        assert number > 10 or abs(command - 0.6) < 0.05
        x += 0.2 * (command - x)
    assert learner.coverage["x"] > 0.3
    assert learner.step([2.0]).command[0] == command


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"input_max": ()}, "finite input_min"),
        ({"input_min": (-1, -1)}, "input_min has 2 numbers"),
        ({"output_min": 1}, "x needs an output_min"),
        ({"bounded_outputs": "z"}, "unknown output 'z'"),
        ({"safe_command": 2}, "beyond the input bounds"),
        ({"input_rate": 0}, "must be positive"),
    ],
)
def test_wrong_limits_are_refused(settings, reason):
    with pytest.raises(SettingError, match=reason):
        Learner(["x"], ["u"], 0.02, Problem(**LIMITS | settings))


def test_other_mistakes_are_named():
    model = fit(puck_run().learner.data(), "linear", degree=1)
    with pytest.raises(ModelError, match="the inputs force"):
        Learner(["x"], ["u"], 0.02, Problem(**LIMITS), model)
    learner = Bench().learner
    with pytest.raises(SettingError, match="one number for each of x"):
        learner.step([0, 0])
    with pytest.raises(DataError, match="no data yet"):
        learner.data()
