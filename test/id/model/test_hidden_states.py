import casadi
import numpy as np

from koopman_id import load_model
from koopman_id.model.kernels.dynamics import linearize, roll_out
from test import systems

MODEL = systems.with_hidden_states()
RANDOM = np.random.default_rng(0)


def step(x, u):
    """The model's equation, written out with NumPy."""
    computed = MODEL.A @ MODEL.lift(x, u)
    return np.r_[computed[:2], x[:2], u, computed[2:]]


def test_the_compiled_step_and_its_jacobian_agree_with_casadi():
    dynamics, inputs = MODEL.dynamics, RANDOM.normal(size=(3, 2))
    states, slots = RANDOM.normal(size=(4, 8)), np.tile(dynamics.blank, (3, 1))
    jacobians = np.zeros((3, 4, 10))
    roll_out(dynamics, inputs, np.zeros(2), states, slots)
    linearize(dynamics, dynamics.weights_by_slot(), inputs, slots, jacobians)
    point = casadi.SX.sym("point", 10)
    computed = MODEL.A @ MODEL.tape.expressions(point)
    slope = casadi.Function("slope", [point], [casadi.jacobian(computed, point)])
    for k, u in enumerate(inputs):
        np.testing.assert_allclose(states[k + 1], step(states[k], u), atol=1e-12)
        np.testing.assert_allclose(jacobians[k], slope(np.r_[states[k], u]), atol=1e-12)


def test_the_initial_rows_of_a_run_reveal_the_hidden_states():
    inputs, states = RANDOM.uniform(-1, 1, (50, 2)), [RANDOM.normal(size=8)]
    for u in inputs:
        states.append(step(states[-1], u))
    truth = np.array(states)[:, :2]
    np.testing.assert_allclose(MODEL.simulate(truth[:30], inputs), truth, atol=1e-9)
    assert np.abs(MODEL.simulate(truth[:2], inputs) - truth).max() > 1e-3


def test_hidden_states_at_rest_stay_there():
    u = np.array([0.3, -0.2])
    state = MODEL.at_rest(np.array([0.5, 0.1]), u)
    np.testing.assert_allclose(step(state, u)[-2:], state[-2:], atol=1e-12)
    assert np.abs(state[-2:]).min() > 0.01


def test_the_file_keeps_units_and_hidden_states(tmp_path):
    MODEL.save(tmp_path / "a.yaml")
    loaded, inputs = load_model(tmp_path / "a.yaml"), RANDOM.uniform(-1, 1, (9, 2))
    assert loaded.embedding == MODEL.embedding
    np.testing.assert_array_equal(loaded.simulate([0, 1], inputs), MODEL.simulate([0, 1], inputs))
