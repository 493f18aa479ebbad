"""What the robot really does when its sensors lie or it does not respond, and when all is well."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from koopman_mpc import Controller, Status
from test.mpc.faulty_robot import HOME, PERIOD, SERVO, TORQUE, Build, Run, model_of

NOISY, NOISY_SERVO = Build(noise=1e-3), replace(SERVO, noise=5e-4)
STICKY = Build(friction=0.1)
ROBOTS = {
    "torque": (TORQUE,),
    "servo": (SERVO,),
    "noisy": (NOISY,),
    "no observer": (TORQUE, "bilinear", "kbmpc"),
    "crude": (TORQUE, "linear", "kmpc"),
}
every_robot = pytest.mark.parametrize("robot", ROBOTS.values(), ids=ROBOTS)


@cache
def controller_of(build, kind="bilinear", method=None, **settings):
    model = model_of(build, kind, 1 if kind == "linear" else 2)
    return Controller(model, build.problem(**settings), method)


def holding(build, *how, **settings):
    run = Run(build, controller_of(build, *how, **settings))
    run.wait(2)
    run.steps.clear()
    return run


def shifted(column, offset):
    return lambda true: true + offset * (np.arange(len(true)) == column)


def assert_stopped(run, path, words):
    """Near home, for that reason, and on the safe command for good."""
    statuses = [step.status for step in run.steps]
    first = min(k for k, status in enumerate(statuses) if status >= Status.STALLED)
    assert min(statuses[first:]) >= Status.STALLED
    assert words in run.controller.reason
    assert np.abs(path).max() <= 1.2
    np.testing.assert_array_equal(run.steps[-1].command, run.controller.safe_command())


@every_robot
@pytest.mark.parametrize(
    ("target", "frozen", "named"),
    [
        ((0.7, -0.3), (), "shoulder"),
        ((-0.5, 0.5), (), "no response"),
        ((0.4, 0.3), (1, 3), "elbow"),
    ],
)
def test_frozen_values_stop_it(robot, target, frozen, named):
    run = holding(*robot).go(target, 2)
    run.wait(0.5)
    run.freeze(*frozen)
    assert_stopped(run, run.wait(2), named)


@pytest.mark.parametrize("build", [SERVO, NOISY_SERVO])
@pytest.mark.parametrize("target", [(0.5, -0.3), (0.43, -0.3), (-0.6, 0.5)])
def test_after_a_protective_stop_it_goes_on_without_a_lunge(build, target):
    run = holding(build).go(target, 1)
    start, run.halted = run.wait(0.3)[-1], True
    run.wait(4)
    assert run.steps[-1].status is Status.STALLED
    run.halted = False
    path = run.wait(2)
    assert np.max([path - np.maximum(start, target), np.minimum(start, target) - path]) <= 0.05
    assert run.steps[-1].status is Status.OK
    np.testing.assert_allclose(path[-1], target, atol=0.01)


def test_a_robot_that_keeps_stalling_is_not_tried_again_and_again():
    run = holding(SERVO).go((-0.9, 0.9), 6)
    for run.halted in (True, False, True, False):
        run.wait(1)
    assert run.steps[-1].status is Status.FAULT


@every_robot
@pytest.mark.parametrize(
    ("column", "size", "samples"), [(0, 2 * np.pi, 1), (1, -0.5, 4), (0, 0.05, 2), (2, 10.0, 1)]
)
def test_a_glitch_does_not_move_it(robot, column, size, samples):
    run = holding(*robot)
    run.report = shifted(column, size)
    path = run.wait(samples * PERIOD)
    run.report = np.copy
    assert np.ptp(np.vstack([path, run.wait(0.6)]), axis=0).max() <= 0.02
    assert run.statuses <= {Status.OK, Status.IMPLAUSIBLE}
    assert size != 2 * np.pi or run.steps[0].status is Status.IMPLAUSIBLE


@every_robot
@pytest.mark.parametrize(
    ("column", "size", "name"), [(0, 2 * np.pi, "shoulder"), (1, -0.3, "elbow")]
)
def test_a_lasting_jump_stops_it_until_it_is_reset(robot, column, size, name):
    run = holding(*robot).go((0.0, 0.2), 1)
    run.wait(0.4)
    run.report = shifted(column, size)
    path = run.wait(0.4)
    run.report = np.copy
    assert_stopped(run, np.vstack([path, run.wait(0.4)]), f"{name}.position jumped")
    run.controller.reset(run.steps[-1].command)
    run.wait(PERIOD)
    assert (run.steps[-1].status, run.controller.reason) == (Status.OK, "")


@pytest.mark.parametrize("start", [(0.8, -0.3), (0.1, 0.0)])
def test_zeros_from_a_driver_that_has_not_connected_are_not_held(start):
    run = Run(SERVO, controller_of(SERVO), start, report=np.zeros_like, halted=True)
    run.wait(1)
    run.report = np.copy
    run.wait(0.5)
    run.halted = False
    assert np.abs(run.wait(1) - start).max() <= 0.05
    assert Status.RESTARTED in run.statuses


@every_robot
@pytest.mark.parametrize("signs", [(-1, 1), (1, -1), (-1, -1)])
@pytest.mark.parametrize("part", ["motor", "sensor"])
def test_a_reversed_sign_stops_it(robot, signs, part):
    run = Run(robot[0], controller_of(*robot), (0.0, 0.0))
    if part == "motor":
        run.gain = np.array(signs)
    else:
        run.report = lambda true: true * np.resize(signs, len(true))
    assert_stopped(run, run.go(HOME, 1).wait(2), "check the signs")


@pytest.mark.parametrize("robot", [(TORQUE,), (NOISY,), ROBOTS["crude"]])
@pytest.mark.parametrize("rate", [-0.5, 0.1])
def test_a_position_that_drifts_from_its_velocity_stops_it(robot, rate):
    run = holding(*robot)
    run.report = lambda true: shifted(0, rate * (run.time - 2))(true)
    assert_stopped(run, run.wait(5), "shoulder.position drifts")


def test_a_dead_motor_stops_it():
    run = holding(TORQUE)
    run.gain = np.array([0, 1])
    assert_stopped(run, run.wait(8), "shoulder")


def test_well_past_its_bounds_it_is_stopped():
    controller = controller_of(TORQUE, output_max=(0.5, 2.5))
    run = Run(TORQUE, controller, (0.9, 0.0)).go(HOME, 1)
    assert run.wait(2)[-1, 0] < 0.5  # Where the model knows, it may begin there.
    assert run.statuses == {Status.OK}
    run.push = np.array([4.5, 0])
    run.wait(0.5)
    assert controller.reason == "the reading of shoulder.position is well past its bounds"
    controller.reset()
    step = controller.step([3.0, 0, 0, 0], HOME)
    assert (step.status, step.violation, list(step.command)) == (Status.FAULT, 2.5, [0, 0])


def test_a_successor_keeps_the_fault():
    run, successor = holding(TORQUE), controller_of(TORQUE, "bilinear", "kbmpc")
    run.report = shifted(0, 1.0)
    run.wait(0.4)
    successor.continue_from(run.controller)
    assert successor.step(run.seen, HOME).status is Status.FAULT


@pytest.mark.parametrize("setting", [{"monitor": False}, {"jump_threshold": 0.0}])
def test_it_can_be_switched_off(setting):
    run = holding(SERVO, **setting)
    run.report = shifted(0, 0.3)
    assert run.wait(3)[-1, 0] == pytest.approx(0.1, abs=0.01)
    assert run.statuses == {Status.OK}


def test_a_lost_sample_at_speed_is_no_jump():
    run = holding(TORQUE, jump_threshold=0.1).go((-0.8, 0.8), 1)
    run.wait(0.5)
    for _ in range(2):
        run.q, run.v = TORQUE.advance(run.q, run.v, run.steps[-1].command)
    step = run.controller.step(np.r_[run.q, run.v], (-0.8, 0.8), elapsed=3 * PERIOD)
    assert (step.status, run.controller.reason) == (Status.OK, "")


def shove(share, seconds, shape=np.ones_like):
    def act(run):
        for phase in np.linspace(0, np.pi, round(seconds / PERIOD)):
            run.push = shape(phase) * np.array(share) * ([0.5] if run.build.servo else [2.5, 1])
            run.wait(PERIOD)
        run.push = 0.0

    return act


HARDSHIPS = {
    "payload": lambda run: setattr(run, "push", np.array([-0.25, 0.2])),
    "weak motors": lambda run: setattr(run, "gain", 0.8),
    "strong motors": lambda run: setattr(run, "gain", 1.25),
    "more noise": lambda run: setattr(run, "build", replace(run.build, noise=2e-3)),
    "coarse encoder": lambda run: setattr(run, "build", replace(run.build, count=5e-3)),
    "new friction": lambda run: setattr(run, "build", replace(run.build, friction=0.1)),
    "blow": lambda run: setattr(run, "v", run.v + np.array([2.0, -1.0])),
    "firm push": shove((0.6, 0.6), 1),
    "overpowering push": shove((0.0, 1.5), 0.6, np.sin),
}


def assert_tracks_without_alarm(run):
    run.go((-0.3, 0.5), 1).wait(1.5)
    path = run.go((0.5, -0.4), PERIOD).wait(2)
    assert run.statuses == {Status.OK}
    return np.abs(path[-1] - (0.5, -0.4)).max()


@every_robot
@pytest.mark.parametrize("hardship", HARDSHIPS)
def test_no_hardship_raises_an_alarm(robot, hardship):
    run = holding(*robot)
    HARDSHIPS[hardship](run)
    assert_tracks_without_alarm(run)


@every_robot
def test_an_unknown_delay_raises_no_alarm(robot):
    assert_tracks_without_alarm(Run(robot[0], controller_of(*robot), delay=1))


def test_with_stiction_and_a_coarse_encoder_it_goes_on_tracking():
    run = Run(replace(STICKY, count=0.0015), controller_of(STICKY))
    shove((0.25, 0.25), 6, np.sin)(run)
    assert assert_tracks_without_alarm(run) <= 0.02
