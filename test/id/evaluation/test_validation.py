import re
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from koopman_id import DataError, Dataset, SettingError, fit, to_continuous, validate
from koopman_id.evaluation.verdict import Verdict, judge
from test import systems

DATA = systems.logged(systems.nonlinear, episodes=3, steps=20)
MODEL = fit(systems.logged(systems.linear), "linear", degree=1, ridge=0)


@pytest.mark.parametrize("horizon", [None, 1, 7])
def test_the_errors_are_those_of_runs_restarted_at_the_horizon(horizon):
    expected = []
    for episode in DATA.episodes:
        expected.append(episode.outputs[:1])
        for start in range(0, 20, horizon or 20):
            inputs = episode.inputs[start : min(start + (horizon or 20), 20)]
            expected.append(systems.run(systems.linear, episode.outputs[start], inputs)[1:])
    expected, measured = np.vstack(expected), np.vstack([e.outputs for e in DATA.episodes])
    distance = np.linalg.norm(expected - measured, axis=1).mean()

    result = validate(MODEL, DATA, horizon)
    np.testing.assert_allclose(np.vstack(result.predictions), expected, atol=1e-9)
    assert result.mean_error == pytest.approx(distance)
    assert result.normalized_error == pytest.approx(
        distance / np.linalg.norm(measured, axis=1).mean()
    )
    assert result.rmse == pytest.approx(np.sqrt(np.mean((expected - measured) ** 2)))


def test_signals_are_matched_by_name():
    shuffled = DATA.select(["q", "p"], ["b", "a"])
    assert validate(MODEL, shuffled).mean_error == validate(MODEL, DATA).mean_error
    with pytest.raises(SettingError, match="unknown output 'q'"):
        validate(MODEL, DATA.select(["p"], ["a", "b"]))


def test_another_sample_time_is_refused():
    with pytest.raises(DataError, match=r"every 0\.2 s"):
        validate(MODEL, replace(DATA, sample_time=0.2))


def test_divergence_is_reported_by_the_validation_and_the_verdict():
    explosive = replace(MODEL, A=3 * MODEL.A)
    result = validate(explosive, DATA)
    assert result.diverged
    assert result.rmse == np.inf
    assert "DIVERGES" in str(judge(explosive, DATA, lambda _: explosive))


def test_the_verdict_judges_on_data_that_the_fit_did_not_see():
    seen = []

    def refit(part):
        seen.append(part.snapshots)
        return fit(part, "nonlinear")

    data = systems.logged(systems.nonlinear, episodes=30)
    verdict = judge(fit(data, "nonlinear"), data, refit)
    assert seen == [600]
    assert verdict.bounded
    assert max(verdict.errors) < 1e-3 < 0.3 < min(verdict.trivial_errors)


def test_the_verdict_says_how_far_a_model_beats_the_trivial_predictor():
    verdict = Verdict((1, 10, 50), (0.01, 0.2, 1.4), (0.05, 0.4, 1.0), True, False, {}, ())
    assert "Beyond 10 steps the model predicts no better" in str(verdict)


def test_a_step_response_begins_after_the_dead_time():
    u = np.random.default_rng(0).normal(size=200)
    y = scipy.signal.lfilter([0, 0, 0, 0, 1], [1, -0.5], u)
    data = replace(Dataset.from_arrays(y, u, 0.1), lag=3)
    model = fit(data, "linear", "Monomials(1)", ridge=0)
    for each in (model, to_continuous(model, data)):
        response = each.simulate([0], np.ones(6), earlier_input=[0])
        np.testing.assert_allclose(response[:, 0], [0, 0, 0, 0, 1, 1.5, 1.75], atol=1e-9)


def test_the_verdict_says_which_run_diverged_and_where():
    explosive = replace(MODEL, A=3 * MODEL.A)
    final = judge(explosive, DATA, lambda _: MODEL)
    assert np.isfinite(final.errors).all()
    assert re.search(
        r"final model's run over episode 0 of .*, after \d steps, at 0\.\d s", str(final)
    )
    assert "held-out run, within 10 steps" in str(judge(MODEL, DATA, lambda _: explosive))


def test_a_model_that_is_bounded_only_under_its_own_inputs_is_doubted():
    random, outputs, inputs = np.random.default_rng(0), [0.0], []
    for _ in range(150):
        inputs.append(-0.5 * outputs[-1] + random.normal())
        outputs.append(1.2 * outputs[-1] + inputs[-1])
    data = Dataset.from_arrays(outputs, inputs, 0.1)
    exact = fit(data, "linear", degree=1, ridge=0)
    verdict = judge(exact, data, lambda _: exact)
    assert verdict.bounded
    assert "Under other inputs than the logged ones a free run DIVERGES" in str(verdict)
