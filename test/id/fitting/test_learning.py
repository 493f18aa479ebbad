from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from koopman_id import Dataset, Monomials, fit, validate
from koopman_id.fitting.basis import Basis
from koopman_id.fitting.edmd import embed
from koopman_id.fitting.learning.descent import descend
from koopman_id.fitting.learning.loss import Loss
from koopman_id.fitting.learning.network import Network
from koopman_id.fitting.structure import Integral
from test import systems


def network_over(data, units, integrals=(), delays=0, hidden=0, degree=1):
    state = replace(embed(data, delays, delays, None), hidden=hidden, warm_up=16 * bool(hidden))
    basis = Basis(data, "nonlinear", Monomials(degree), state)
    bare = Network.over(basis, basis.rows.spans, integrals)
    return *bare.grown(np.zeros(bare.count), units, seed=0), basis.rows


@pytest.mark.parametrize(
    "structure",
    [
        {},
        {"delays": 2, "degree": 2},
        {"delays": 1, "hidden": 2, "integrals": [Integral(0, 1, 0.3)]},
    ],
)
def test_the_gradient_and_the_hessian_match_finite_differences(structure):
    data = systems.rescaled(systems.logged(systems.nonlinear, 4, 90, noise=0.02), 30, 0.1, 5)
    network, parameters, rows = network_over(data, 3, **structure)
    random = np.random.default_rng(0)
    parameters = parameters + random.normal(0, 0.02, network.count)
    loss = Loss(network, rows, rows.spans, {1: 0.5, 8: 1})
    gradient, _ = loss.normal_equations(parameters, loss.errors(parameters), 10**6, random)
    no_errors = 0 * loss.errors(parameters)
    _, hessian = loss.normal_equations(parameters, no_errors, 10**6, random)
    for move in random.normal(0, 1e-6, (3, network.count)):
        after, before = loss.errors(parameters + move), loss.errors(parameters - move)
        assert 2 * gradient @ move == pytest.approx(loss.value(after) - loss.value(before), 1e-5)
        # Near errors of zero the loss is its Gauss-Newton model, whatever its tail.
        assert move @ hessian @ move / 2 == pytest.approx(loss.value((after - before) / 2), 1e-4)


def test_growing_a_network_keeps_its_model():
    data = systems.logged(systems.nonlinear, 4)
    network, parameters, _ = network_over(data, 3, [Integral(0, 1, 0.3)])
    parameters = parameters + np.random.default_rng(0).normal(0, 0.1, network.count)
    larger, more = network.grown(parameters, 7, seed=1)
    before, after = (
        validate(m, data).rmse for m in (network.model(parameters), larger.model(more))
    )
    assert after == pytest.approx(before, rel=1e-10)


def test_a_distortion_behind_a_filter_is_learnt_with_a_hidden_state():
    def logged(seed):
        u = np.random.default_rng(seed).normal(size=1500)
        inner = np.tanh(2 * scipy.signal.lfilter([0, 0.5], [1, -0.8], u))
        return Dataset.from_arrays(scipy.signal.lfilter([0, 0.3], [1, -0.7], inner), u, 0.1)

    network, parameters, rows = network_over(logged(0), 3, hidden=1)
    parameters, _ = descend(Loss(network, rows, rows.spans, {1: 1}), parameters, 1e-5, 40)
    by_delays = fit(logged(0), "nonlinear", Monomials(3, ("state", "inputs")), delays=2)
    error = validate(network.model(parameters), logged(1)).mean_error
    assert error < 0.2 * validate(by_delays, logged(1)).mean_error
    assert error < 0.02
