"""The linear analysis against SciPy, and against the loop that it stands for."""

import numpy as np
import pytest
import scipy.linalg

from koopman_id import fit
from koopman_mpc import Controller, Problem
from koopman_mpc.estimation.observer import observer_variances
from koopman_mpc.objective import Objective
from koopman_mpc.tuning.linear import Estimator, Linearization, Loop, Regulator, lyapunov, riccati
from test import systems

MODEL = fit(systems.logged(systems.linear), "linear", degree=1)


def test_the_doubling_algorithms_agree_with_scipy():
    random = np.random.default_rng(0)
    for _ in range(10):
        A, B = random.normal(0, 0.6, (5, 5)), random.normal(0, 1, (5, 2))
        expected = scipy.linalg.solve_discrete_are(A, B, np.eye(5), np.eye(2))
        np.testing.assert_allclose(riccati(A, B @ B.T, np.eye(5)), expected, rtol=1e-6)
        A *= 0.95 / np.abs(np.linalg.eigvals(A)).max()
        expected = scipy.linalg.solve_discrete_lyapunov(A, B @ B.T)
        np.testing.assert_allclose(lyapunov(A, B @ B.T), expected, rtol=1e-6)


def loop_of(controller):
    plant, tuning = Linearization.at(MODEL, np.zeros(4)), controller.tuning
    variances = observer_variances(MODEL, controller.problem, tuning.observer_speed)
    regulator = Regulator(plant, Objective.of(MODEL, controller.problem, tuning))
    return Loop(regulator, Estimator(plant, variances / MODEL.scaling.outputs.scale**2))


def commands(controller, steps, strength=1.0, noise=0.0):
    random, state, sent = np.random.default_rng(0), np.full(2, 1e-6), []
    for _ in range(steps):
        sent.append(controller.step(random.normal(state, noise), [0, 0]).command)
        state = systems.linear(state, strength * sent[-1])
    return np.array(sent)


def test_the_predicted_jitter_is_the_real_controllers():
    controller = Controller(MODEL, Problem(sensor_noise=2e-3, calming=0), "rti")
    predicted = loop_of(controller).jitter() * MODEL.scaling.inputs.scale
    measured = commands(controller, 2000, noise=2e-3)[100:].std(axis=0)
    np.testing.assert_allclose(measured, predicted, rtol=0.1)


def test_the_predicted_growth_is_the_real_controllers():
    controller = Controller(MODEL, Problem(calming=0, monitor=False), "rti")
    sizes = np.linalg.norm(commands(controller, 16, strength=2.0), axis=1)
    predicted = loop_of(controller).growth(2.0)
    assert predicted > 1
    assert (sizes[15] / sizes[9]) ** (1 / 6) == pytest.approx(predicted, rel=0.05)
