"""The default controller on robots that ten steps without a terminal cost do not hold.

The models come from `fit`, which is quick. `make bench` takes the same robots through `--auto`.
"""

from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest

from benchmarks.robots.equations import Crane, MountainCar, Quadrotor, Segway
from benchmarks.robots.rig import control, log
from benchmarks.robots.standard import CartPole, FourTanks, Panda, WeakPendulum
from koopman_id import SettingError, fit
from koopman_mpc import Controller, Problem, Status

LINEAR = {"kind": "linear", "degree": 1}
FITS = {
    CartPole: LINEAR,
    Segway: LINEAR,
    Crane: LINEAR | {"delays": 4},
    FourTanks: LINEAR | {"delays": 4},
    Panda: LINEAR,
    Quadrotor: {"kind": "nonlinear", "degree": 2},
    MountainCar: {"kind": "nonlinear", "degree": 5},
    WeakPendulum: {"kind": "nonlinear", "degree": 3},
}


@cache
def identified(kind):
    robot = kind()
    robot.episodes, robot.steps = max(robot.episodes // 4, 4), min(robot.steps, 400)
    robot.reference = cache(lambda time, exact=robot.reference: exact(round(time, 6)))
    return robot, fit(log(robot), **FITS[kind])


@pytest.mark.parametrize(
    ("kind", "bar"), [(CartPole, 6), (FourTanks, 0.5), (Crane, 10), (Segway, 5), (Quadrotor, 2)]
)
def test_it_tracks_with_no_setting_and_survives_a_wrong_gain(kind, bar):
    robot, model = identified(kind)
    assert control(robot, model)[0] <= bar
    assert all(control(robot, model, gain)[0] <= 5 * bar for gain in (0.8, 1.25))


def test_an_arm_whose_joints_differ_a_lot_in_inertia_is_not_slowed_to_its_lightest():
    assert control(*identified(Panda))[0] <= 15


def test_it_pumps_up_a_pendulum_that_it_cannot_lift():
    assert control(*identified(WeakPendulum))[0] <= WeakPendulum.bar


def test_it_backs_out_of_a_valley_although_most_of_the_log_lies_on_the_slopes():
    assert control(*identified(MountainCar))[0] <= 1


def test_the_terminal_cost_is_what_holds_the_pole_within_a_short_horizon():
    robot, model = identified(CartPole)
    assert control(robot, model, horizon=10)[0] <= 30
    assert control(robot, model, horizon=10, terminal_weight=1)[0] == np.inf


def test_a_model_without_examples_is_tuned_as_well():
    robot, model = identified(CartPole)
    assert control(robot, replace(model, examples=np.zeros((0, 0))))[0] <= CartPole.bar


def test_settings_that_are_given_stand():
    _, model = identified(CartPole)
    controller = Controller(model, Problem(tracked=("cart",), horizon=7), "rti")
    assert len(controller.reference_offsets) == 7
    assert controller.step(np.zeros(4), np.zeros(7)).prediction.shape == (7, 4)


def test_ten_rows_of_reference_will_do_and_the_last_is_held():
    _, model = identified(CartPole)
    short, whole = (Controller(model, Problem(tracked=("cart",))) for _ in range(2))
    rows = np.linspace(0, 0.01, 10)
    assert len(whole.reference_offsets) > 11
    held = np.pad(rows, (0, len(whole.reference_offsets) - 10), mode="edge")
    assert short.step(np.zeros(4), rows).command == whole.step(np.zeros(4), held).command
    with pytest.raises(SettingError, match="needs the shape"):
        short.step(np.zeros(4), np.zeros(11))


def test_a_program_may_still_count_its_rows_by_the_problems_horizon():
    _, model = identified(CartPole)
    problem = replace(Problem(), tracked=("cart",))
    for same in (problem, Problem(**asdict(problem))):
        controller = Controller(model, same)
        assert len(controller.reference_offsets) > same.horizon == 10
        assert controller.step(np.zeros(4), np.zeros((same.horizon, 1))).status is Status.OK


def test_noisier_sensors_get_a_calmer_loop():
    _, model = identified(CartPole)
    quiet, noisy = (
        Controller(model, Problem(tracked=("cart",), sensor_noise=noise)).tuning.change_weight
        for noise in (1e-4, 1e-2)
    )
    assert noisy > quiet
