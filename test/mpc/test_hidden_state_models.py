"""Controllers on a model with hidden states, whose plant is that model."""

import numpy as np
import pytest

from koopman_mpc import Controller, Problem, Status
from koopman_mpc.estimation.observer import History, Observer
from koopman_mpc.prediction import holding_input
from test import systems

MODEL = systems.with_hidden_states()
TARGET = np.array([0.4, 0.1])


def step(x, u):
    computed = MODEL.A @ MODEL.lift(x, u)
    return np.r_[computed[:2], x[:2], u, computed[2:]]


@pytest.mark.parametrize(
    "estimator", [History(MODEL), Observer(MODEL, Problem())], ids=["history", "observer"]
)
def test_the_hidden_states_are_found_from_a_wrong_start(estimator):
    random = np.random.default_rng(0)
    state = np.r_[np.zeros(6), 0.2, -0.2]
    estimator.start(state[:2], np.zeros(2))
    for u in random.uniform(-1, 1, (60, 2)):
        state = step(state, u)
        estimator.update(state[:2], u)
    np.testing.assert_allclose(estimator.state, state, atol=1e-3)


@pytest.mark.parametrize(
    ("method", "observer"), [("rti", "kalman"), ("rti", "none"), ("knmpc", "none")]
)
def test_a_controller_reaches_its_target(method, observer):
    controller = Controller(MODEL, Problem(observer=observer, horizon=6), method)
    state, window = np.zeros(8), np.tile(TARGET, (len(controller.reference_offsets), 1))
    for _ in range(50):
        result = controller.step(state[:2], window)
        state = step(state, result.command)
    assert result.status == Status.OK
    np.testing.assert_allclose(state[:2], TARGET, atol=5e-3)


def test_the_holding_input_holds():
    u = holding_input(MODEL, TARGET, np.full(2, -5.0), np.full(2, 5.0))
    np.testing.assert_allclose(step(MODEL.at_rest(TARGET, u), u)[:2], TARGET, atol=1e-6)
