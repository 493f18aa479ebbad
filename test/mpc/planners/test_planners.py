"""Each planner against the same problem written out plainly and solved by something else."""

import gc
from dataclasses import replace

import numpy as np
import pytest
from numba.core.registry import CPUDispatcher
from scipy.optimize import minimize

from benchmarks.uncondensed import Uncondensed
from koopman_id import ModelError, SettingError, fit
from koopman_mpc import Controller, Problem, Status
from koopman_mpc.objective import Objective
from koopman_mpc.planners import PLANNERS
from test import systems

DATA = systems.logged(systems.nonlinear)
PLAIN = Problem(
    horizon=6,
    output_weight=(1, 0.5),
    terminal_weight=(4, 2),
    input_weight=(0.01, 0.02),
    input_change_weight=(0.05,),
    input_min=(-0.6, -1),
    input_max=(0.5, 0.8),
    calming=0,
)
LIMITED = replace(
    PLAIN, input_rate=(3, np.inf), bounded_outputs=("q",), output_max=(0.15,), violation_weight=50
)


def situation(model, seed):
    random = np.random.default_rng(seed)
    state = model.embedding.at_rest(random.uniform(-0.5, 0.5, 2), random.uniform(-0.3, 0.3, 2))
    state += random.normal(0, 0.02, len(state))
    reference, last = random.uniform(-0.8, 0.8, (6, 2)), random.uniform(-0.4, 0.4, 2)
    past_inputs = state[model.embedding.output_size :][:2]
    return state, None, reference, past_inputs.copy() if len(past_inputs) else last


def planner(method, model, problem):
    return PLANNERS[method](model, problem, Objective.of(model, problem))


@pytest.mark.parametrize(("method", "kind"), [("kmpc", "linear"), ("kbmpc", "bilinear")])
@pytest.mark.parametrize("delays", [0, 1])
def test_the_condensed_qp_equals_the_one_with_every_lifted_state(method, kind, delays):
    model = fit(DATA, kind, degree=2, delays=delays, ridge=1e-4)
    condensed, plain = planner(method, model, PLAIN), Uncondensed(model, PLAIN, tolerance=1e-10)
    for seed in range(4):
        state, _, reference, last = situation(model, seed)
        expected = plain.plan(state, reference, last)
        found = condensed.plan(state, None, reference, last)
        np.testing.assert_allclose(found.inputs, expected.inputs, atol=1e-6)
        np.testing.assert_allclose(found.outputs, expected.outputs, atol=1e-6)


@pytest.mark.parametrize(("method", "kind"), [("kmpc", "linear"), ("kbmpc", "bilinear")])
@pytest.mark.parametrize("problem", [PLAIN, LIMITED], ids=["plain", "limited"])
def test_the_two_solvers_agree(method, kind, problem):
    model = fit(DATA, kind, degree=2)
    daqp, osqp = (planner(method, model, replace(problem, solver=s)) for s in ("daqp", "osqp"))
    for seed in range(4):
        now = situation(model, seed)
        np.testing.assert_allclose(daqp.plan(*now).inputs, osqp.plan(*now).inputs, atol=1e-4)


@pytest.mark.parametrize("kind", ["bilinear", "nonlinear"])
@pytest.mark.parametrize("problem", [PLAIN, LIMITED], ids=["plain", "limited"])
@pytest.mark.parametrize("delays", [0, 2])
def test_converged_rti_equals_ipopt(kind, problem, delays):
    model = fit(DATA, kind, degree=3, delays=delays, ridge=1e-4)
    rti, ipopt = (
        planner("rti", model, replace(problem, iterations=200)),
        planner("knmpc", model, problem),
    )
    for seed in range(3):
        state, _, reference, last = situation(model, seed)
        rti.reset()
        found, expected = (
            p.plan(state, np.array([0.01, -0.02]), reference, last) for p in (rti, ipopt)
        )
        np.testing.assert_allclose(found.inputs, expected.inputs, atol=2e-4)
        np.testing.assert_allclose(found.outputs, expected.outputs, atol=2e-4)


def test_the_plan_minimizes_the_documented_cost_on_the_true_system():
    model = fit(DATA, "nonlinear", ridge=0)
    state, _, reference, last = situation(model, 0)
    y_scale, u_scale = model.scaling.outputs.scale, model.scaling.inputs.scale

    def cost(flat):
        u = flat.reshape(6, 2)
        y = systems.run(systems.nonlinear, state, u)[1:]
        weights = np.array([[1, 0.5]] * 5 + [[4, 2]])
        return (
            np.sum(weights * ((y - reference) / y_scale.max()) ** 2)
            + np.sum([0.01, 0.02] * (u / u_scale) ** 2)
            + np.sum(0.05 * (np.diff(u, axis=0, prepend=[last]) / u_scale) ** 2)
            + np.sum(50 * (np.maximum(y[:, 1] - 0.15, 0) / y_scale[1]) ** 2)
        )

    def within_rate(flat):
        return 0.3**2 - np.diff(flat[::2], prepend=last[0]) ** 2

    expected = minimize(
        cost, np.tile(last, 6), method="SLSQP", bounds=[(-0.6, 0.5), (-1, 0.8)] * 6,
        constraints={"type": "ineq", "fun": within_rate}, tol=1e-12, options={"maxiter": 500},
    )  # fmt: skip
    found = planner("rti", model, replace(LIMITED, iterations=60)).plan(
        state, None, reference, last
    )
    np.testing.assert_allclose(found.inputs.ravel(), expected.x, atol=1e-3)


def test_the_size_of_the_qp_does_not_depend_on_the_dictionary():
    shapes = {planner("kbmpc", fit(DATA, degree=d), PLAIN).solver.qp.hessian.shape for d in (1, 5)}
    assert shapes == {(12, 12)}


@pytest.mark.parametrize(
    ("kind", "method", "cure"),
    [
        ("linear", "kbmpc", "kmpc"),
        ("bilinear", "kmpc", "kbmpc"),
        ("nonlinear", "kbmpc", "knmpc"),
        ("linear", "knmpc", "kmpc"),
    ],
)
def test_a_controller_that_does_not_suit_the_model_is_refused(kind, method, cure):
    with pytest.raises(ModelError, match=f"this one is {kind}; use {cure}"):
        Controller(fit(DATA, kind, degree=1), method=method)


def test_the_default_controller_follows_the_kind():
    controllers = [Controller(fit(DATA, k, degree=1)) for k in ("linear", "bilinear", "nonlinear")]
    assert [controller.method for controller in controllers] == ["kmpc", "rti", "rti"]
    assert all(c.step([0, 0], [0.1, 0.1]).status is Status.OK for c in controllers)
    with pytest.raises(SettingError, match="choose from: kmpc, kbmpc, knmpc, rti"):
        Controller(controllers[0].model, method="lqr")


@pytest.mark.parametrize("method", ["kbmpc", "knmpc", "rti"])
def test_no_step_stops_to_compile(method):
    problem = replace(LIMITED, observer="kalman", delay=1)
    controller = Controller(fit(DATA, degree=2, delays=1), problem, method)
    kernels = [each for each in gc.get_objects() if type(each) is CPUDispatcher]
    compiled = [len(kernel.overloads) for kernel in kernels]
    for measurement, target in [([0, 0], 0), ([0.1, 0], 5), ([np.nan, 0], 0), ([0, 0.1], 0)]:
        controller.step(measurement, np.full((2, 6), target).T)
    assert [len(kernel.overloads) for kernel in kernels] == compiled
