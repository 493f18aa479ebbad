"""The running model and its planner, against finite differences and SciPy's Riccati solver."""

import numpy as np
from scipy.linalg import solve_discrete_are

from koopman_mpc.learning.dynamics import Dynamics, advance, linearize, shifted
from koopman_mpc.learning.planning import GAIN_VARIANCE, HORIZON, Plan, Task, replan
from koopman_mpc.learning.regression import Regression

NONE = np.array([], dtype=np.int64)


def test_the_jacobian_is_the_derivative():
    random, dynamics = np.random.default_rng(0), Dynamics.blank(3, 2, np.array([2]))
    dynamics.weights[:] = random.normal(size=dynamics.weights.shape)
    point = random.normal(size=len(dynamics.at_rest(np.zeros(3), np.zeros(2))) + 2)

    def after(point):
        return advance(dynamics, point[:-2], point[-2:])

    slopes = [(after(point + h) - after(point - h)) / 2e-6 for h in 1e-6 * np.eye(len(point))]
    jacobian = linearize(dynamics, point[:-2], point[-2:])
    np.testing.assert_allclose(jacobian, np.transpose(slopes), atol=1e-6)


def test_the_regression_finds_how_a_unicycle_moves_at_any_heading():
    random, dynamics = np.random.default_rng(0), Dynamics.blank(3, 2, np.array([2]))
    regression, state = Regression(dynamics, np.zeros(3)), dynamics.at_rest(np.zeros(3), [0, 0])

    def move(state, u):
        return 0.1 * np.array([u[0] * np.cos(state[2]), u[0] * np.sin(state[2]), 5 * u[1]])

    for u in random.uniform(-1, 1, (600, 2)):
        regression.add(state, u, move(state, u))
        regression.refit()
        state = shifted(dynamics, state, u, move(state, u))
    u = np.array([0.8, -0.3])
    for state[2] in (-2.0, 0.5, 3.0):
        predicted = (advance(dynamics, state, u) - state)[:3]
        np.testing.assert_allclose(predicted, move(state, u), atol=1e-3)


def test_far_from_its_walls_the_planner_is_the_cautious_lq_regulator():
    dynamics = Dynamics.blank(1, 1, NONE)
    dynamics.weights[[1, 2, -1], 0] = 0.01, 1.0, 0.05  # an inverted pendulum
    state = dynamics.at_rest(np.array([0.3]), np.zeros(1))
    free, size = np.array([[-np.inf], [np.inf]]), len(state)
    wishes, one = np.zeros((HORIZON + 1, 1)), np.ones(1)
    inputs = wishes, 2 * one, free, np.inf * one, wishes
    task = Task(0 * state, np.eye(size)[0], free, one, *inputs, 0.98)
    plan = Plan.resting(state, np.zeros(1))
    for _ in range(60):
        assert replan(dynamics, task, plan, state, True)

    a, b = np.split(0.98**0.5 * linearize(dynamics, state, np.zeros(1)), [size], axis=1)
    doubt = np.zeros((1, 1))
    for _ in range(30):
        cost = solve_discrete_are(a, b, np.diag(task.weight), 2 + doubt)
        doubt = GAIN_VARIANCE * b.T @ cost @ b
    gain = np.linalg.solve(2 + doubt + b.T @ cost @ b, b.T @ cost @ a)
    np.testing.assert_allclose(plan.inputs[0], -gain @ state, rtol=1e-3)
