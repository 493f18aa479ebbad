"""The lag of simulated systems whose lag is known. A wrong one is worse than none."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from koopman_core.errors import DataError
from koopman_id.data.episodes import Episode
from koopman_id.data.lag.estimate import LagEstimate, apply_lag, estimate_lag

ROWS = 1200


def excitation(kind, rng, inputs):
    if kind == "white":
        return rng.uniform(-1, 1, (ROWS, inputs))
    if kind == "steps":
        return rng.uniform(-1, 1, (ROWS // 8, inputs)).repeat(8, axis=0)
    if kind == "ramps":
        knots = rng.uniform(-1, 1, (inputs, ROWS // 8 + 1))
        return np.transpose([np.interp(range(ROWS), range(0, ROWS + 1, 8), k) for k in knots])
    if kind == "smooth":
        return 3 * signal.lfilter(*signal.butter(3, 0.1), rng.normal(size=(ROWS, inputs)), axis=0)
    return np.sin(np.arange(ROWS)[:, None, None] * rng.uniform(0.02, 0.5, (inputs, 4))).mean(axis=2)


def linear(denominator):
    a, b, c, _, _ = signal.cont2discrete(signal.tf2ss([1], denominator), 1.0)
    return len(a), 1, lambda x, u: a @ x + b @ u, lambda x: c @ x


def pendulum(x, u):
    push = 0.1 * (1.5 * u[0] - np.sin(x[0])) - 0.3 * x[1]
    return x + np.array([x[1] + push / 2, push])


COUPLING = np.array([[0.9, 0.1, 0], [-0.1, 0.85, 0.1], [0, 0.2, 0.7]])
DRIVE = np.array([[0.3, 0], [0.1, 0.3], [0, -0.3]])
# States, inputs, step and measurement. The crank's gain changes sign as it turns.
PLANTS = {
    "first order": linear([5, 1]),
    "second order": linear([9, 3, 1]),
    "coupled": (3, 2, lambda x, u: COUPLING @ x + DRIVE @ u, lambda x: x),
    "pendulum": (2, 1, pendulum, lambda x: x[:1]),
    "crank": (1, 1, lambda x, u: x + 0.4 * u, lambda x: np.array([np.sin(x[0]), np.cos(x[0])])),
}
SLOW = {"slow": linear([400, 40, 1]), "third order": linear([125, 75, 15, 1])}


def log(plant, kind, lag, noise=0.002, feedback=None, seed=0):
    states, inputs, step, measure = (PLANTS | SLOW)[plant]
    rng = np.random.default_rng(seed)
    u, x, y = excitation(kind, rng, inputs), np.zeros(states), []
    for k, error in enumerate(noise * rng.normal(size=(ROWS, len(measure(x))))):
        y.append(measure(x) + error)
        if feedback:
            u[k] = feedback(u[k], y[k][:inputs], y[max(k - 1, 0)][:inputs], u[k - 1], k)
        x = step(x, u[k - max(lag, 0)])
    return Episode(np.arange(ROWS, dtype=float), np.array(y), np.roll(u, max(-lag, 0), axis=0))


def applied(*episodes):
    estimate = estimate_lag(episodes)
    return 0 if estimate.doubt else estimate.samples


@pytest.mark.parametrize("plant", PLANTS)
def test_dead_time_is_nearly_always_found_and_never_wrong(plant):
    found = [applied(log(plant, ("white", "steps")[lag % 2], lag, seed=lag)) for lag in range(11)]
    assert all(samples in (0, lag) for lag, samples in enumerate(found))
    assert sum(samples == lag for lag, samples in enumerate(found)) >= 10


@pytest.mark.parametrize("plant", ["first order", "second order", "crank"])
@pytest.mark.parametrize("lag", [16, 17, 24, 28, 29, 41, 56])
def test_a_long_dead_time_is_found(plant, lag):
    assert applied(log(plant, "steps", lag, seed=lag)) == lag


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize(("kind", "lag"), [("white", -1), ("steps", -3), ("ramps", -1)])
def test_an_offset_is_found(plant, kind, lag):
    assert estimate_lag([log(plant, kind, lag, noise=2e-4)]) == LagEstimate(lag)


@pytest.mark.parametrize("plant", PLANTS | SLOW)
@pytest.mark.parametrize("kind", ["steps", "ramps", "smooth", "sines"])
def test_a_slow_response_or_smooth_input_is_no_dead_time(plant, kind):
    for seed, noise in enumerate([0, 0.002, 0.05]):
        assert applied(log(plant, kind, 0, noise, seed=seed)) == 0


CONTROLLERS = {
    "dithered": lambda d, y, before, last, k: 0.05 * d - y,
    "derivative": lambda d, y, before, last, k: 0.01 * d - y - 2 * (y - before),
    "tracking": lambda d, y, before, last, k: last + 0.1 * (d - y) - (y - before),
    "regulating": lambda d, y, before, last, k: -0.8 * y,
    "slow": lambda d, y, before, last, k: last if k % 3 else -0.5 * y,
    "coarse": lambda d, y, before, last, k: np.round(10 * (0.3 * d - y)) / 10,
    "relay": lambda d, y, before, last, k: np.sign(0.3 * d - y),
}


@pytest.mark.parametrize("plant", ["first order", "second order", "coupled"])
@pytest.mark.parametrize("controller", CONTROLLERS)
def test_feedback_is_no_offset(plant, controller):
    for seed, kind in enumerate(["white", "steps"]):
        assert applied(log(plant, kind, 0, 0.03, CONTROLLERS[controller], seed)) == 0


def test_dead_time_shows_through_feedback_with_enough_dither():
    assert applied(log("first order", "white", 3, feedback=lambda d, y, *_: d - 0.5 * y)) == 3


def test_the_quicker_of_two_inputs_sets_the_dead_time():
    episode = log("coupled", "white", 5)
    quicker = np.column_stack([np.roll(episode.inputs[:, 0], 3), episode.inputs[:, 1]])
    assert applied(replace(episode, inputs=quicker)) == 2


def test_short_episodes_are_pooled():
    episode = log("crank", "steps", -1)
    assert applied(*(episode[start : start + 20] for start in range(0, ROWS, 20))) == -1


def test_resets_that_the_log_does_not_mark_are_no_offset():
    runs = [log("crank", "ramps", 0, seed=seed)[:240] for seed in range(5)]
    outputs, inputs = np.vstack([r.outputs for r in runs]), np.vstack([r.inputs for r in runs])
    assert applied(Episode(np.arange(ROWS), outputs, inputs)) == 0


def test_without_evidence_there_is_no_estimate():
    episode = log("first order", "white", 2)
    unrelated = np.random.default_rng(1).normal(size=(ROWS, 1))
    for blind in (
        episode[:12],
        replace(episode, inputs=0 * unrelated),
        replace(episode, outputs=0 * unrelated),
        replace(episode, inputs=unrelated),
    ):
        assert estimate_lag([blind]).samples is None


def test_an_offset_moves_the_inputs_and_a_dead_time_does_not():
    late, true = log("first order", "steps", -3), log("first order", "steps", 0)
    (moved,), dead_time, note = apply_lag([late], None)
    np.testing.assert_array_equal(moved.inputs[:-1], true.inputs[:-3])
    np.testing.assert_array_equal(moved.outputs, true.outputs[:-2])
    assert dead_time == 0
    assert "up by 3 rows and left out 2 rows" in note

    delayed = log("first order", "steps", 4)
    assert apply_lag([delayed], None)[:2] == ([delayed], 4)


def test_the_user_overrides_the_estimate_and_still_hears_it():
    late = log("first order", "steps", -1)
    assert apply_lag([late], 0) == ([late], 0, "lag 0 as given (estimated -1)")
    assert apply_lag([late], 2)[:2] == ([late], 2)
    with pytest.raises(DataError, match="leaves no samples"):
        apply_lag([late], -ROWS)
