from dataclasses import replace

import numpy as np
import pytest

from koopman_id import DataError, Dataset, SettingError, fit, read_data, validate
from test import systems

EXACT = {"ridge": 0, "normalize": False, "degree": 1}


def test_a_linear_system_is_recovered():
    model = fit(systems.logged(systems.linear), "linear", **EXACT)
    assert model.function_names == ("1", "p", "q")
    np.testing.assert_allclose(model.A[1:], np.c_[np.zeros(2), systems.A], atol=1e-10)
    np.testing.assert_allclose(model.B[1:], systems.B, atol=1e-10)
    np.testing.assert_array_equal(model.C, np.eye(3)[1:])


def test_a_bilinear_system_is_recovered():
    model = fit(systems.logged(systems.bilinear), "bilinear", **EXACT)
    np.testing.assert_allclose(model.A[1:], np.c_[np.zeros(2), systems.A], atol=1e-10)
    np.testing.assert_allclose(model.B[1:], systems.B, atol=1e-10)
    np.testing.assert_allclose(model.H[:, 1:, 1:], systems.H, atol=1e-10)


def test_the_fit_is_the_papers_least_squares_solution():
    data = systems.logged(systems.nonlinear)
    model = fit(data, "bilinear", degree=2, ridge=0, normalize=False)

    def lift(y):
        p, q = y.T
        return np.c_[np.ones(len(y)), p, q, p * p, p * q, q * q]

    z = np.vstack([lift(e.outputs[:-1]) for e in data.episodes])
    following = np.vstack([lift(e.outputs[1:]) for e in data.episodes])
    u = np.vstack([e.inputs[:-1] for e in data.episodes])
    expected = np.linalg.lstsq(np.c_[z, z * u[:, :1], z * u[:, 1:]], following, rcond=None)[0].T
    np.testing.assert_allclose(np.hstack(model.transition), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "degree"), [("linear", 1), ("bilinear", 1), ("bilinear", 2), ("nonlinear", 3)]
)
def test_a_model_simulates_a_system_of_its_own_kind(kind, degree):
    step = getattr(systems, kind)
    model = fit(systems.logged(step), kind, degree=degree, ridge=0, relift=degree > 1)
    inputs = np.random.default_rng(5).uniform(-1, 1, (50, 2))
    expected = systems.run(step, [0.3, -0.5], inputs)
    np.testing.assert_allclose(model.simulate([0.3, -0.5], inputs), expected, atol=1e-8)


def test_the_units_and_the_origin_of_the_signals_do_not_matter():
    data = systems.logged(systems.nonlinear)
    scale, offset = np.array([1e-7, 1e6]), np.array([1e-3, -3e9])
    odd = systems.rescaled(data, scale, np.array([1e8, 1e-6]), offset)
    plain, scaled = (np.vstack(validate(fit(d, degree=2), d).predictions) for d in (data, odd))
    np.testing.assert_allclose((scaled - offset) / scale, plain, atol=1e-6)


@pytest.mark.parametrize("kind", ["linear", "bilinear", "nonlinear"])
@pytest.mark.parametrize("ridge", [0, 1e-7])
def test_zero_constant_and_repeated_columns_do_no_harm(kind, ridge):
    data = systems.logged(systems.linear)

    def padded(columns):
        return np.c_[columns, np.zeros(len(columns)), np.full(len(columns), 0.1), 3 * columns[:, 0]]

    outputs, inputs = zip(
        *((padded(e.outputs), padded(e.inputs)) for e in data.episodes), strict=True
    )
    data = Dataset.from_arrays(outputs, inputs, 0.1)
    assert validate(fit(data, kind, degree=2, ridge=ridge), data).mean_error < 1e-4


def test_no_snapshot_spans_two_episodes():
    # Every second row starts an episode, so half of all neighbouring rows would be wrong.
    model = fit(systems.logged(systems.linear, episodes=40, steps=1), "linear", **EXACT)
    np.testing.assert_allclose(model.A[1:, 1:], systems.A, atol=1e-10)


def test_delays_recover_a_hidden_state():
    full = systems.logged(systems.linear)
    data = full.select(["p"], ["a", "b"])
    assert validate(fit(data, "linear", degree=1), data).normalized_error > 0.1
    for relift in (False, True):
        model = fit(data, "linear", degree=1, delays=1, ridge=0, relift=relift)
        assert validate(model, data).normalized_error < 1e-8
        episode = data.episodes[0]
        simulated = model.simulate(episode.outputs[:2], episode.inputs[:-1])
        np.testing.assert_allclose(simulated, episode.outputs, atol=1e-8)


def test_dead_time_stays_in_the_model():
    inputs = np.random.default_rng(0).uniform(-1, 1, (300, 2))
    inputs[:3] = 0
    outputs = systems.run(systems.bilinear, [0, 0], np.vstack([np.zeros((2, 2)), inputs[:-2]]))
    data = replace(Dataset.from_arrays(outputs, inputs, 0.1), lag=2)
    model = fit(data, degree=1, ridge=0)
    assert model.lag == 2
    np.testing.assert_allclose(model.simulate([0, 0], inputs), outputs, atol=1e-8)


def test_sparse_regression_finds_the_true_terms():
    data = systems.logged(systems.nonlinear, noise=1e-4)
    model = fit(data, "nonlinear", sparsity=0.005, normalize=False)
    used = [{model.function_names[f] for f in np.flatnonzero(row)} for row in model.A]
    assert used == [{"p", "q", "a", "a^2"}, {"p", "q", "a", "b", "p b", "q^3"}]


def test_the_ridge_is_the_penalty_on_scaled_coefficients():
    data = systems.logged(systems.linear)
    y, u = (
        np.vstack([getattr(e, side)[:-1] for e in data.episodes]) for side in ("outputs", "inputs")
    )
    change = np.vstack([np.diff(e.outputs, axis=0) for e in data.episodes])
    model = fit(data, "nonlinear", degree=1, ridge=0.3, normalize=False)
    x = np.c_[np.ones(len(y)), y, u]
    penalty = 0.3 * np.diag(np.r_[0, (x**2).sum(axis=0)[1:]])
    expected = np.linalg.solve(x.T @ x + penalty, x.T @ change).T
    np.testing.assert_allclose(model.A - model.C, expected, atol=1e-12)


def test_a_dictionary_too_large_for_memory_is_refused_with_its_size():
    with pytest.raises(SettingError, match=r"1,504,503 basis functions.*lower the degree"):
        fit(systems.logged(systems.linear), degree=1000)  # 3 x 1002! / (1000! 2!)


def test_bad_data_is_refused_by_name():
    with pytest.raises(DataError, match="row 1: input 'u1' is nan"):
        Dataset.from_arrays([0, 1, 2], [0, np.nan, 0], 0.1)
    with pytest.raises(DataError, match="lower the delays"):
        fit(systems.logged(systems.linear, steps=3), delays=5)
    with pytest.raises(DataError, match="outputs must be an array of numbers"):
        fit(systems.logged(systems.linear), degree=1).simulate({"p": 0, "q": 0}, [[0, 0]])


def test_the_published_arm_gives_the_known_errors_and_rank(shared_data):
    train, val = (read_data(shared_data / "published_arm" / f"{p}.csv") for p in ("train", "val"))
    errors = [validate(fit(train, degree=d), val).normalized_error for d in (1, 2, 3)]
    np.testing.assert_allclose(errors, [0.32, 0.18, 0.12], atol=0.005)
    assert len(fit(train, prune=True).function_names) == 63  # of 84, as the links are rigid
