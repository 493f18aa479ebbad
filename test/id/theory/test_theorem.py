"""Theorem II.1 and its corollary, on systems small enough to work by hand."""

from itertools import pairwise

import casadi
import numpy as np
import pytest

from koopman_id import (
    Dataset,
    Functions,
    Monomials,
    RadialBasis,
    SettingError,
    Trigonometric,
    find_realization,
    fit,
    to_continuous,
)

a, b, u = (casadi.SX.sym(name) for name in "abu")
X = casadi.vertcat(a, b)
SQUARE = Functions(lambda s: {"a^2": s["a"] ** 2})

# d(a^2)/dt = -a^2, so (a, b, a^2) is closed, and the input reaches only b.
SLOW_MANIFOLD = casadi.vertcat(-0.5 * a, -2 * (b - a**2) + 3 * u)
# Now d(a^2)/dt = -a^2 + 2 a u, which no function of the state alone can absorb.
DRIVEN_MANIFOLD = casadi.vertcat(-0.5 * a + u, -2 * (b - a**2) + 0.7 * b * u)
PENDULUM_ON_A_CART = casadi.vertcat(b, -casadi.sin(a) - 0.2 * b + casadi.cos(a) * u)

MANIFOLD_A = [[0, 0, 0, 0], [0, -0.5, 0, 0], [0, 0, -2, 2], [0, 0, 0, -1]]


def simulate(dynamics, seconds, count=400):
    """Single steps from random states, by CasADi's own integrator."""
    random = np.random.default_rng(0)
    x, inputs = random.uniform(-1, 1, (count, 2)), random.uniform(-1, 1, (count, 1))
    ode = {"x": X, "p": u, "ode": dynamics}
    step = casadi.integrator("step", "rk", ode, 0, seconds).map(count)
    after = step(x0=x.T, p=inputs.T)["xf"].full().T
    return Dataset.from_arrays(np.stack([x, after], axis=1), inputs[:, None], seconds, "ab", "u")


def distance_of_edmd(dynamics, seconds):
    exact, data = find_realization(dynamics, X, u, SQUARE), simulate(dynamics, seconds)
    model = to_continuous(fit(data, exact.kind, SQUARE, ridge=0, normalize=False), data)
    assert model.function_names == exact.function_names
    names = "ABCH" if exact.kind == "bilinear" else "ABC"
    return max(np.abs(getattr(model, name) - getattr(exact, name)).max() for name in names)


def test_a_finite_linear_realization_comes_with_its_coefficients():
    found = find_realization(SLOW_MANIFOLD, X, u, SQUARE)
    assert (found.kind, found.function_names) == ("linear", ("1", "a", "b", "a^2"))
    # With no absolute tolerance, the zeros must be exact.
    np.testing.assert_allclose(found.A, MANIFOLD_A, rtol=1e-12)
    np.testing.assert_allclose(found.B, [[0], [0], [3], [0]], rtol=1e-12)
    np.testing.assert_allclose(found.C, np.eye(4)[1:3], rtol=1e-12)
    assert not found.H.any()
    assert found.linear_residuals == found.bilinear_residuals == found.state_residuals == {}


def test_a_bilinear_realization_names_what_keeps_it_from_being_linear():
    found = find_realization(DRIVEN_MANIFOLD, X, u, SQUARE)
    H = np.zeros((1, 4, 4))
    H[0, 2, 2], H[0, 3, 1] = 0.7, 2
    assert found.kind == "bilinear"
    np.testing.assert_allclose(found.A, MANIFOLD_A, rtol=1e-12)
    np.testing.assert_allclose(found.B, [[0], [1], [0], [0]], rtol=1e-12)
    np.testing.assert_allclose(found.H, H, rtol=1e-12)
    assert set(found.linear_residuals) == {"b", "a^2"}
    # Of -a^2 + 2 a u, with mean square 1/5 + 4/9, the second term is orthogonal to the span.
    assert found.linear_residuals["a^2"] == pytest.approx(np.sqrt(20 / 29), rel=0.02)


@pytest.mark.parametrize("degree", [1, 3, 8])
def test_a_bilinear_system_is_linear_over_no_monomials(degree):
    found = find_realization(-a + a * u, a, u, Monomials(degree))
    assert found.kind == "bilinear"
    assert found.linear_residuals["a"] == pytest.approx(np.sqrt(1 / 4), rel=0.02)
    np.testing.assert_allclose(found.H[0], np.diag(np.arange(degree + 1.0)), rtol=1e-9)


@pytest.mark.parametrize("degree", [1, 6])
def test_dynamics_that_are_not_control_affine_are_neither(degree):
    found = find_realization(-a + u**2, a, u, Monomials(degree))
    assert (found.kind, found.control_affine) == ("neither", False)
    # The variance of u^2, 4/45, over the mean square of -a + u^2, 8/15.
    assert found.bilinear_residuals["a"] == pytest.approx(np.sqrt(1 / 6), rel=0.02)
    assert "not affine in the input" in str(found)


def test_a_dictionary_that_is_too_small_is_told_apart_from_that():
    found = find_realization(SLOW_MANIFOLD, X, u, Monomials(1))
    assert (found.kind, found.control_affine) == ("neither", True)
    assert list(found.bilinear_residuals) == ["b"]


def test_the_state_must_lie_in_the_span():
    found = find_realization(SLOW_MANIFOLD, X, u, {"first": a, "square": a**2})
    assert (found.kind, found.linear_residuals) == ("neither", {})
    assert found.state_residuals == {"b": pytest.approx(1, abs=1e-3)}


def test_the_smallest_of_nonlinear_terms_is_seen():
    found = find_realization(-a + u + 1e-7 * a**3, a, u, [a])
    assert found.kind == "neither"
    assert 1e-8 < found.bilinear_residuals["a"] < 1e-7


def test_edmd_finds_the_linear_coefficients_at_any_sample_time():
    assert distance_of_edmd(SLOW_MANIFOLD, 0.2) < 1e-7


def test_edmd_converges_to_the_bilinear_coefficients_as_the_sample_time_squared():
    distances = [distance_of_edmd(DRIVEN_MANIFOLD, seconds) for seconds in (0.1, 0.01, 0.001)]
    assert all(coarse > 80 * fine for coarse, fine in pairwise(distances))
    assert distances[-1] < 1e-6


def test_the_corollary_bilinear_residuals_fall_with_degree_and_linear_ones_stall():
    bounds = ([-np.pi, -2], [np.pi, 2])
    found = [
        find_realization(PENDULUM_ON_A_CART, X, u, Monomials(degree), state_bounds=bounds)
        for degree in (3, 5, 7, 9)
    ]
    for name in ("b", "a b", "b^2"):
        bilinear = [each.bilinear_residuals[name] for each in found]
        assert all(low > 2 * high for low, high in pairwise(bilinear))
        assert bilinear[-1] < 2e-3
        assert found[-1].linear_residuals[name] > 0.25
    # All that stays outside is cos(a) u, with mean square 1/6, of 1/2 + 4/75 + 1/6 in all.
    assert found[-1].linear_residuals["b"] == pytest.approx(np.sqrt(25 / 108), rel=0.02)


def test_a_unicycle_is_bilinear_over_its_headings_sine_and_cosine():
    x, inputs = casadi.MX.sym("x", 3), casadi.MX.sym("u", 2)
    dynamics = [inputs[0] * casadi.cos(x[2]), inputs[0] * casadi.sin(x[2]), inputs[1]]
    found = find_realization(dynamics, x, inputs, Trigonometric(1, of="x_2"))
    assert found.kind == "bilinear"
    assert found.function_names[4:] == ("sin(x_2)", "cos(x_2)")
    H = np.zeros((2, 6, 6))
    H[0, 1, 5], H[0, 2, 4], H[1, 4, 5], H[1, 5, 4] = 1, 1, 1, -1
    np.testing.assert_allclose(found.H, H, rtol=1e-12)


def test_dependent_and_conserved_observables_do_no_harm():
    energy = casadi.exp(0.3 * a**2 + 0.7 * b**2)
    found = find_realization([b / 0.3, -a / 0.7], [a, b], [], [a, 2 * a, 0, b, energy])
    assert found.kind == "linear"
    np.testing.assert_allclose(found.A[:, 3], [1 / 0.3, 2 / 0.3, 0, 0, 0], rtol=1e-12)
    assert not found.A[:, 1:3].any()
    assert not found.A[4].any()


def test_units_do_not_change_the_verdict():
    bounds = {"state_bounds": ([0, -1e-4], [1e3, 1e-4]), "input_bounds": (100, 101)}
    found = find_realization([-a + 5 * u, -b + 0.01 * b * u], X, u, Monomials(4), **bounds)
    assert found.kind == "bilinear"
    assert found.H[0, 2, 2] == pytest.approx(0.01, rel=1e-8)


def test_a_dictionary_that_is_placed_by_data_is_placed_in_the_bounds():
    few, many = (
        find_realization(casadi.sin(a) + u, a, u, RadialBasis(size), state_bounds=(10, 20))
        for size in (2, 8)
    )
    assert many.bilinear_residuals["a"] < 0.1 * few.bilinear_residuals["a"]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((-a, X, u, [a]), {}, "one entry for each state"),
        ((-a * b, a, u, [a]), {}, "not on b"),
        ((-a, a, u, [a, a * u]), {}, "observables may depend on the state only, not on u"),
        ((-a, 2 * a, u, [a]), {}, "plain symbols"),
        ((-a, a, a, [a]), {}, "both a state and an input"),
        ((-a, a, casadi.MX.sym("u"), [a]), {}, "do not mix"),
        ((-a, a, u, ["a"]), {}, "CasADi expressions"),
        ((-a, a, u, []), {}, "at least one observable"),
        ((-a, a, u, [a, casadi.log(a)]), {}, r"'log\(a\)'.*narrow the bounds"),
        ((-a, a, u, [a]), {"state_bounds": (1, 1)}, "bounds"),
        ((-a, a, u, [a]), {"input_bounds": ([0, 0], [1, 1])}, "bounds"),
        ((-X, X, u, Monomials(5000)), {}, "GB"),
    ],
)
def test_mistakes_are_named(arguments, options, message):
    with pytest.raises(SettingError, match=message):
        find_realization(*arguments, **options)
