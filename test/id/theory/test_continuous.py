"""Continuous realizations, against systems whose flow is known in closed form."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from koopman_id import (
    DataError,
    Dataset,
    ModelError,
    NoLogarithmError,
    SettingError,
    Trigonometric,
    fit,
    read_data,
    to_continuous,
)
from koopman_id.data.angles import wrap

A = np.array([[-0.3, 2.0], [-1.5, -0.6]])
B = np.array([[0.5, -1.0], [1.0, 0.2]])
H = np.array([[[0.4, 0.0], [0.7, -0.2]], [[0.0, -0.8], [0.1, 0.3]]])
NO_H = np.zeros_like(H)


def flow(x, u, seconds, H=H):
    """The exact solution of dx/dt = A x + B u + sum_j u_j H_j x under a held input."""
    rates = np.zeros((3, 3))
    rates[:2] = np.c_[A + np.tensordot(u, H, 1), B @ u]
    return (expm(seconds * rates) @ np.r_[x, 1])[:2]


def response(x, inputs, seconds, H=H):
    rows = [np.array(x, dtype=float)]
    for u in inputs:
        rows.append(flow(rows[-1], u, seconds, H))
    return np.array(rows)


def snapshots(step, seconds, states=2, inputs=2, count=300, levels=None):
    """Single steps from random states. The inputs are off centre, as a set point's are."""
    random = np.random.default_rng(0)
    x = random.uniform(-1, 1, (count, states))
    u = random.uniform(-0.5, 1.5, (count, inputs))
    if levels is not None:
        u = np.array(levels)[random.integers(len(levels), size=count)]
    after = np.array([step(*point, seconds) for point in zip(x, u, strict=True)])
    return Dataset.from_arrays(np.stack([x, after], axis=1), u[:, None], seconds)


def linear_snapshots(seconds=0.3):
    return snapshots(lambda x, u, t: flow(x, u, t, NO_H), seconds)


def continuous(data, kind, degree=1, **options):
    options = {"ridge": 0, "normalize": False} | options
    return to_continuous(fit(data, kind, degree=degree, **options), data)


def bilinear_error(model):
    found = np.r_[model.A[1:, 1:].ravel(), model.B[1:].ravel(), model.H[:, 1:, 1:].ravel()]
    return np.abs(found - np.r_[A.ravel(), B.ravel(), H.ravel()]).max()


def test_a_linear_system_is_recovered_exactly_at_a_long_sample_time():
    model = continuous(linear_snapshots(), "linear")
    assert model.basis_names == ("1", "y1", "y2", "u1", "u2")
    expected = np.zeros((5, 5))
    expected[1:3, 1:] = np.c_[A, B]
    np.testing.assert_allclose(model.generator, expected, atol=1e-10)
    np.testing.assert_allclose(np.c_[model.A, model.B], expected[:3], atol=1e-10)
    assert model.H.size == 0


def test_the_eigenvalues_are_the_systems_and_a_zero_for_each_held_function():
    values = continuous(linear_snapshots(), "linear", normalize=True).eigenvalues
    np.testing.assert_allclose(values[:3], 0, atol=1e-6)
    np.testing.assert_allclose(np.sort_complex(values[3:]), np.sort_complex(np.linalg.eigvals(A)))


def test_a_bilinear_system_is_recovered_exactly_from_one_more_input_level_than_inputs():
    # Every function of such an input is affine, so the bilinear basis is invariant.
    model = continuous(snapshots(flow, 0.3, levels=[[0, 0], [1.5, 0], [-0.5, 1]]), "bilinear")
    assert bilinear_error(model) < 1e-9
    assert not model.H[:, :, 0].any()


def test_with_any_inputs_the_error_of_a_bilinear_system_falls_as_the_sample_time_squared():
    coarse, fine = (bilinear_error(continuous(snapshots(flow, t), "bilinear")) for t in (0.1, 0.01))
    assert fine < 2e-5
    assert coarse / fine == pytest.approx(100, rel=0.2)


def test_a_nonlinear_realization_finds_a_term_that_is_not_affine_in_the_input():
    def step(x, u, seconds):  # dx/dt = -2 x + 3 u^2
        return 1.5 * u**2 + (x - 1.5 * u**2) * np.exp(-2 * seconds)

    model = continuous(snapshots(step, 0.01, states=1, inputs=1), "nonlinear", degree=2)
    expected = [{"y1": -2, "u1^2": 3}.get(name, 0) for name in model.function_names]
    np.testing.assert_allclose(model.A[0], expected, atol=1e-3)
    np.testing.assert_allclose(model.simulate(0.5, [0.8], step=0.7)[1], step(0.5, 0.8, 0.7), 1e-3)


@pytest.mark.parametrize(
    ("kind", "degree", "H"), [("linear", 1, NO_H), ("bilinear", 2, H), ("nonlinear", 2, H)]
)
def test_a_simulation_at_another_step_follows_the_true_solution(kind, degree, H):
    data = snapshots(lambda x, u, t: flow(x, u, t, H), 0.005)
    inputs = np.random.default_rng(1).uniform(-0.5, 1, (12, 2))
    simulated = continuous(data, kind, degree, normalize=True).simulate([0.4, -0.2], inputs, 0.17)
    np.testing.assert_allclose(simulated, response([0.4, -0.2], inputs, 0.17, H), atol=1e-4)


@pytest.mark.parametrize("relift", [False, True])
def test_it_is_the_given_model_that_is_converted_ridge_and_all(relift):
    data, inputs = linear_snapshots(), np.random.default_rng(1).uniform(-1, 1, (20, 2))
    model = fit(data, "linear", degree=1, ridge=0.3, relift=relift)
    discrete = model.simulate([1, 0], inputs)
    assert np.abs(discrete - response([1, 0], inputs, 0.3, NO_H)).max() > 0.05
    np.testing.assert_allclose(
        to_continuous(model, data).simulate([1, 0], inputs), discrete, atol=1e-9
    )


def test_a_lag_is_a_dead_time_that_may_end_partway_through_a_step():
    inputs = np.random.default_rng(1).uniform(-1, 1, (60, 2))
    outputs = response([1, 0], np.r_[inputs[:1], inputs[:-1]], 0.1, NO_H)
    model = continuous(replace(Dataset.from_arrays(outputs, inputs, 0.1), lag=1), "linear")
    np.testing.assert_allclose(model.simulate([1, 0], inputs), outputs, atol=1e-9)
    acting = np.pad(np.repeat(inputs, 3, axis=0), ((1, 0), (0, 0)), "edge")[:-1]
    expected = response([1, 0], acting, 0.1, NO_H)[::3]
    np.testing.assert_allclose(model.simulate([1, 0], inputs, step=0.3), expected, atol=1e-9)


def test_dependent_monomials_on_a_circle_leave_its_harmonics():
    angles = np.arange(200) * 0.1 * 1.3
    outputs = np.c_[np.cos(angles), np.sin(angles)]
    data = Dataset.from_arrays(outputs, np.zeros(200), 0.1)
    model = continuous(data, "bilinear", degree=3)
    assert (model.model.size, len(model.generator)) == (20, 7)
    np.testing.assert_allclose(np.sort(model.eigenvalues.imag), 1.3 * np.arange(-3, 4), atol=1e-8)
    np.testing.assert_allclose(model.simulate([1, 0], np.zeros(199)), outputs, atol=1e-8)


def test_an_output_that_depends_on_the_others_is_still_predicted():
    data = linear_snapshots()
    mix = np.array([[1.0, 2, 0], [0, 0, 1]])
    outputs, inputs = [e.outputs @ mix for e in data.episodes], [e.inputs for e in data.episodes]
    model = continuous(Dataset.from_arrays(outputs, inputs, 0.3), "linear", normalize=True)
    assert model.function_names == ("1", "y1", "y3")
    expected = response([1, 0], np.ones((5, 2)), 0.3, NO_H) @ mix
    np.testing.assert_allclose(model.simulate([1, 2, 0], np.ones((5, 2))), expected, atol=1e-9)


def test_an_angle_that_wraps_keeps_turning():
    speeds = np.random.default_rng(0).uniform(0, 2, 400)
    angles = np.r_[0, np.cumsum(0.05 * speeds)]
    data = Dataset.from_arrays(wrap(angles), speeds, 0.05)
    model = to_continuous(fit(data, "bilinear", Trigonometric(1), ridge=0), data)
    np.testing.assert_allclose(model.simulate(0, speeds)[:, 0], angles, atol=1e-8)


def test_a_run_that_escapes_ends_in_nan():
    data = snapshots(lambda x, u, t: x / (1 - x * t), 0.001, states=1, inputs=1)  # dx/dt = x^2
    outputs = continuous(data, "nonlinear", degree=2).simulate(1, np.zeros(4), step=0.4)[:, 0]
    np.testing.assert_allclose(outputs, [1, 1 / 0.6, 1 / 0.2, np.nan, np.nan], rtol=1e-3)


@pytest.mark.parametrize(("pole", "reason"), [(-0.5, r"1 negative .* -0\.5,"), (0.0, "singular")])
def test_a_missing_logarithm_is_explained_and_the_discrete_eigenvalues_are_given(pole, reason):
    data = snapshots(lambda x, u, _: pole * x + u, 0.1, states=1, inputs=1)
    with pytest.raises(NoLogarithmError, match=reason) as caught:
        continuous(data, "linear")
    copy = pickle.loads(pickle.dumps(caught.value))
    np.testing.assert_allclose(copy.eigenvalues, [1, 1, pole], atol=1e-6)


def test_half_a_turn_per_sample_has_no_principal_logarithm_but_just_less_does():
    def turning(angle):
        turn = expm(np.array([[0, -angle], [angle, 0]]))
        return continuous(snapshots(lambda x, u, _: turn @ x, 1.0), "linear")

    with pytest.raises(NoLogarithmError, match="2 negative eigenvalues"):
        turning(np.pi)
    np.testing.assert_allclose(turning(3.14).A[1:, 1:], [[0, -3.14], [3.14, 0]], atol=1e-8)


def test_mistakes_are_named():
    data = Dataset.from_arrays(*np.random.default_rng(0).normal(size=(2, 50)).cumsum(axis=1), 0.1)
    with pytest.raises(ModelError, match="delays"):
        continuous(data, "linear", delays=1)
    model = continuous(data, "linear")
    with pytest.raises(DataError, match="steps every"):
        to_continuous(model.model, replace(data, sample_time=0.2))
    with pytest.raises(DataError, match="2 snapshots"):
        to_continuous(model.model, data.with_episodes([data.episodes[0][:3]]))
    with pytest.raises(SettingError, match="step"):
        model.simulate(0, [1], step=0)
    with pytest.raises(DataError, match="finite"):
        model.simulate(0, [np.nan])


@pytest.mark.parametrize(("kind", "independent"), [("bilinear", 63 * 4), ("nonlinear", 190)])
def test_on_the_published_arm_it_predicts_as_well_as_the_discrete_model(
    shared_data, kind, independent
):
    data = read_data(shared_data / "published_arm/train.csv")
    run = read_data(shared_data / "published_arm/val.csv").episodes[0]
    model = continuous(data, kind, degree=3, normalize=True)
    assert model.generator.shape == (independent, independent)
    errors = [
        np.linalg.norm(m.simulate(run.outputs[0], run.inputs[:-1]) - run.outputs, axis=1).mean()
        for m in (model, model.model)
    ]
    assert errors[0] < 1.25 * errors[1]
