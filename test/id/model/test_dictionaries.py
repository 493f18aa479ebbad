import casadi
import numpy as np
import pytest

from koopman_id import (
    Clamped,
    Dataset,
    Functions,
    Monomials,
    Powers,
    RadialBasis,
    RandomFourier,
    SettingError,
    Trigonometric,
    Velocities,
    fit,
    validate,
)
from koopman_id.data.angles import wrap
from koopman_id.model.dictionaries.parsing import parse_dictionary
from koopman_mpc.prediction import Predictor
from test import systems

DATA = systems.logged(systems.nonlinear)


def every_operation(s):
    p, q = s["p"], s["d(q)"]
    positive = 2 + casadi.sin(p)
    functions = [
        casadi.cos(p) - q, casadi.tan(p / 4), casadi.tanh(q), casadi.atan(q), -casadi.exp(q),
        casadi.atan2(p, positive), casadi.sqrt(positive), casadi.log(positive), 1 / positive,
        q / positive, positive**1.5, positive**q, casadi.fabs(p), casadi.sign(p) * q**2,
        casadi.fmin(p, q), casadi.fmax(p, 2 * q),
    ]  # fmt: skip
    return {f"f{i}": function for i, function in enumerate(functions)}


DICTIONARIES = [
    Monomials(3),
    Monomials(2) + Velocities() * Monomials(2, "outputs"),
    Clamped(Monomials(2, "state")),
    Powers(3, ("outputs", "past_inputs")),
    Trigonometric(2) * Monomials(1, ["q"]),
    RadialBasis(8, width=0.7),
    RandomFourier(8, "state", seed=3),
    Functions(every_operation),
]


def test_monomials_and_products_have_the_expected_functions():
    model = fit(
        DATA,
        "linear",
        Monomials(2) + Velocities() * Monomials(1, "p"),
        delays=1,
        input_delays=0,
        normalize=False,
    )
    assert model.function_names == (
        "1", "p", "q", "d(p)", "d(q)", "p^2", "p q", "q^2", "p d(p)", "p d(q)",
    )  # fmt: skip
    np.testing.assert_allclose(model.lift([2, 3, 1.5, 7]), [1, 2, 3, 0.5, -4, 4, 6, 9, 1, -8])


def test_a_users_functions_are_evaluated_as_casadi_does():
    model = fit(DATA, "linear", Functions(every_operation), delays=1, input_delays=0)
    x = casadi.SX.sym("x", 4)
    functions = every_operation({"p": x[0], "d(q)": x[1] - x[3]})
    truth = casadi.Function("truth", [x], [casadi.vertcat(*functions.values())])
    traced = casadi.Function("traced", [x], [model.tape.expressions(casadi.vertcat(x, 0, 0))])
    for state in np.random.default_rng(0).uniform(-1, 1, (10, 4)):
        np.testing.assert_allclose(model.lift(state)[5:], truth(state).full().ravel(), rtol=1e-13)
        np.testing.assert_allclose(model.lift(state), traced(state).full().ravel(), rtol=1e-13)


@pytest.mark.parametrize("kind", ["linear", "bilinear", "nonlinear"])
@pytest.mark.parametrize("dictionary", DICTIONARIES, ids=str)
def test_jacobians_match_finite_differences(kind, dictionary):
    model = fit(DATA, kind, dictionary, delays=2, ridge=1e-3)
    predictor, size = Predictor.of(model), model.embedding.size

    def following(point):
        return predictor.advance(point[:size], point[None, size:])[:2].copy()

    for point in np.random.default_rng(1).uniform(-0.8, 0.8, (3, size + 2)):
        nudges = 1e-6 * np.eye(len(point))
        expected = np.array([following(point + d) - following(point - d) for d in nudges]).T / 2e-6
        following(point)
        np.testing.assert_allclose(
            predictor.differentiate(point[None, size:])[0], expected, atol=1e-7
        )


@pytest.mark.parametrize("family", [RadialBasis, RandomFourier])
def test_kernel_functions_approximate_a_smooth_nonlinearity(family):
    def step(x, u):
        return systems.linear(x, u) + 0.2 * np.sin(2 * x[::-1]) * [1, -1]

    train, test = systems.logged(step, 40), systems.logged(step, seed=1)
    plain, rich = (fit(train, "linear", d, relift=True) for d in (Monomials(1), family(40)))
    assert validate(rich, test).mean_error < 0.1 * validate(plain, test).mean_error


def test_clamping_changes_nothing_within_the_data_and_stops_growth_beyond():
    plain, clamped = (fit(DATA, "bilinear", d) for d in (Monomials(3), Clamped(Monomials(3))))
    inside = DATA.episodes[0].outputs
    np.testing.assert_allclose(clamped.lift(inside), plain.lift(inside))
    np.testing.assert_array_equal(clamped.lift([50, 50])[3:], clamped.lift([500, 500])[3:])


def test_clamping_leaves_a_controller_the_effect_of_a_large_input():
    model = fit(DATA, "nonlinear", Clamped(Monomials(3)), ridge=0)
    np.testing.assert_allclose(
        model.simulate([0, 0], [[3, 0]])[1],
        systems.nonlinear(np.zeros(2), np.array([3, 0])),
        atol=1e-6,
    )


def test_an_angle_that_wraps_is_found_and_predicted_through_many_turns():
    def step(x, u):
        return x + 0.3 + 0.2 * u - 0.1 * np.sin(2 * x)

    inputs = np.random.default_rng(0).uniform(-1, 1, (400, 1))
    data = Dataset.from_arrays(wrap(systems.run(step, [0.0], inputs)), inputs, 0.1)
    model = fit(data, "linear", Trigonometric(2), ridge=0, relift=True)
    assert model.embedding.angles == ("y1",)
    result = validate(model, data)
    assert result.mean_error < 1e-8
    np.testing.assert_allclose(result.predictions[0], data.episodes[0].outputs, atol=1e-7)


@pytest.mark.parametrize("dictionary", DICTIONARIES[:-1], ids=str)
def test_text_round_trips(dictionary):
    assert parse_dictionary(str(dictionary)) == dictionary


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Monomial(3)", "choose from: Monomials"),
        ("Monomials(2.5)", "whole number"),
        ("Monomials(print(1))", "cannot read"),
        ("Monomials(2) -", "cannot read"),
        ("Monomials(2, 5)", "names of signals"),
        ("Monomials(2, 'r')", "unknown signal 'r'"),
        ("Monomials(2, 'a')", "only a nonlinear model"),
        ("Velocities()", "at least one delay"),
    ],
)
def test_a_bad_dictionary_is_explained(text, message):
    with pytest.raises(SettingError, match=message):
        fit(DATA, dictionary=parse_dictionary(text))
