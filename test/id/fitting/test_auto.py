from dataclasses import replace

import joblib
import numpy as np
import pytest

from koopman_id import (
    DataError,
    Dataset,
    Monomials,
    RadialBasis,
    auto_fit,
    fit,
    validate,
)
from koopman_id.evaluation.folds import FOLDS, HoldOut
from koopman_id.fitting.auto.blending import Blended, blend
from koopman_id.fitting.auto.candidates import Candidate, handicap
from koopman_id.fitting.auto.trials import screen
from koopman_id.fitting.edmd import embed
from test import systems

QUICK = {"budget": 1, "jobs": 1}


def test_a_linear_system_gets_the_smallest_model():
    selection = auto_fit(systems.logged(systems.linear, 12, noise=1e-6), **QUICK)
    assert (selection.model.kind, selection.model.size) == ("linear", 5)
    assert selection.verdict.bounded


def test_a_hidden_state_and_a_nonlinearity_are_both_found():
    def step(x, u):
        return systems.linear(x, u) + np.array([0.1 * u[0] ** 2, 0])

    train, test = (systems.logged(step, 12, seed=s).select(["p"], ["a", "b"]) for s in (0, 1))
    model = auto_fit(train, "nonlinear", budget=3, jobs=1).model
    assert model.kind == "nonlinear"
    assert model.embedding.delays >= 1
    assert validate(model, test).normalized_error < 1e-3


@pytest.mark.parametrize("kind", ["linear", "bilinear"])
def test_a_given_kind_is_kept_even_with_no_time(kind):
    selection = auto_fit(systems.logged(systems.nonlinear), kind, budget=1e-3, jobs=1)
    assert selection.model.kind == kind
    assert "raising budget=" in str(selection.verdict)


def test_an_unstable_plant_is_judged_over_a_finite_horizon():
    random = np.random.default_rng(0)
    outputs, inputs = [0.0], []
    for _ in range(900):
        inputs.append(-0.5 * outputs[-1] + random.normal())
        outputs.append(1.1 * outputs[-1] + inputs[-1] + random.normal(0, 0.01))
    data = Dataset.from_arrays(outputs, inputs, 0.1)
    selection = auto_fit(data, **QUICK)
    assert selection.verdict.unstable_plant
    assert selection.model.simulate([1.0], [0.0] * 10)[-1, 0] == pytest.approx(1.1**10, rel=0.05)


def test_past_inputs_are_handicapped_only_where_the_input_is_smooth():
    time = np.arange(2000)
    inputs = {"smooth": np.sin(time / 40), "rough": np.random.default_rng(0).normal(size=2000)}
    found = {}
    for name, u in inputs.items():
        data = Dataset.from_arrays(time, u, 0.1)
        found[name] = [handicap(data, embed(data, delays, delays, ())) for delays in (0, 4)]
    assert found == {"smooth": [1, 1.5], "rough": [1, 1]}


def test_too_little_data_is_refused():
    with pytest.raises(DataError, match="too few"):
        auto_fit(Dataset.from_arrays(np.arange(6), np.arange(6), 0.1))


@pytest.mark.parametrize("lengths", [[900], [500, 30], [40] * 7, [2, 300, 3]])
def test_folds_never_share_a_row_with_their_training_data(lengths):
    rows = np.split(np.arange(sum(lengths), dtype=float)[:, None], np.cumsum(lengths)[:-1])
    holdout = HoldOut(Dataset.from_arrays(rows, rows, 0.1), history=2)
    everything = np.vstack([piece.outputs for piece in holdout.data.episodes]).ravel()
    for fold in range(FOLDS):
        held = {value for first, stop in holdout.folds[fold] for value in everything[first:stop]}
        trained = {
            v for piece in holdout.training_data(fold).episodes for v in piece.outputs.ravel()
        }
        assert held
        assert held | trained == set(everything)
        assert not held & trained


def test_a_blend_predicts_the_mean_of_its_members():
    data = systems.logged(systems.nonlinear, noise=0.01)
    members = [
        fit(data, "linear", degree=1, delays=2, input_delays=1, relift=True),
        fit(data, "bilinear", Monomials(2) + RadialBasis(5), delays=1, input_delays=2, relift=True),
        fit(data, "nonlinear", RadialBasis(5), delays=1),
    ]
    episode = data.episodes[0]
    each = [
        m.simulate(episode.outputs[:4], episode.inputs[:4])[-1] for m in [blend(members), *members]
    ]
    np.testing.assert_allclose(each[0], np.mean(each[1:], axis=0), atol=1e-12)


def test_a_blends_final_fit_counts_repeated_members_and_leaves_fragile_ones_out():
    data = systems.logged(systems.nonlinear, noise=0.01)
    holdout, state = HoldOut(data, 0), embed(data, 0, 0, ())
    a, b, c = (screen(holdout, Candidate("nonlinear", Monomials(d), state))[0] for d in (1, 2, 3))
    models = [trial.fit(data, 1) for trial in (a, b, c)]
    blended = Blended.of(holdout, [a, a, b, c]).fit(data, 1, lambda m: m.size == models[2].size)
    start = data.episodes[0][:1]
    each = [m.simulate(start.outputs, start.inputs)[-1] for m in [blended, *models]]
    np.testing.assert_allclose(each[0], (2 * each[1] + each[2]) / 3, atol=1e-12)


def test_a_blend_keeps_each_members_hidden_states_and_units():
    members = [systems.with_hidden_states(seed) for seed in (0, 1)]
    members.append(fit(systems.logged(systems.nonlinear), "bilinear", degree=2, delays=2))
    members[-1] = replace(members[-1], relift=True)
    episode = systems.logged(systems.nonlinear, 1).episodes[0]
    each = [
        m.simulate(episode.outputs[:9], episode.inputs[:9])[-1] for m in [blend(members), *members]
    ]
    np.testing.assert_allclose(each[0], np.mean(each[1:], axis=0), atol=1e-12)


def test_the_model_is_the_same_with_any_number_of_workers(tmp_path):
    def step(x, u):
        return np.tanh(systems.linear(x, 4 * u))

    data, news = systems.logged(step, 110, noise=1e-3), []
    for jobs in (1, 2):
        with joblib.parallel_config(backend="threading"):
            model = auto_fit(data, budget=2.5, jobs=jobs, progress=news.append).model
        model.save(tmp_path / f"{jobs}.yaml")
    assert (tmp_path / "1.yaml").read_text() == (tmp_path / "2.yaml").read_text()
    assert any("learning" in line for line in news)


def test_a_position_that_does_not_matter_leaves_the_model_valid_far_beyond_the_log():
    def cart(x, u):
        return np.array([x[0] + 0.1 * x[1], 0.9 * x[1] - 0.1 * x[1] ** 3 + 0.2 * u[0]])

    selection = auto_fit(systems.logged(cart, 110, noise=1e-3), **QUICK)
    assert selection.model.embedding.invariant == ("p",)
    assert "Nothing in the model pulls p back" in str(selection.verdict)
    inputs = np.random.default_rng(1).uniform(-1, 1, (40, 2))
    truth = systems.run(cart, [1e4, 0], inputs)
    np.testing.assert_allclose(
        selection.model.simulate(truth[:3], inputs), truth, atol=0.02, rtol=0
    )


def test_a_position_that_matters_is_kept_even_where_disturbances_hide_much_of_its_effect():
    random = np.random.default_rng(0)

    def cart(x, u):
        push = 0.2 * (1 + 0.25 * x[0]) * u[0] + random.normal(0, 0.06)
        return np.array([x[0] + 0.1 * x[1], 0.9 * x[1] + push])

    assert auto_fit(systems.logged(cart, 110), **QUICK).model.embedding.invariant == ()


def test_a_stray_input_value_does_not_shrink_its_gain():
    data = systems.logged(systems.linear, 12, noise=1e-6)
    data.episodes[3].inputs[7, 0] = 9999
    selection = auto_fit(data, **QUICK)
    assert validate(selection.model, systems.logged(systems.linear, seed=1)).rmse < 1e-4
    assert "left out 1 stray value of the input a, such as 9999" in str(selection.verdict)
