from dataclasses import replace

import numpy as np
import pytest

from koopman_id import Monomials, fit, validate
from koopman_id.fitting.basis import Basis
from koopman_id.fitting.edmd import embed
from koopman_id.fitting.refinement import Refinement
from koopman_id.fitting.regression import solve
from test import systems


@pytest.mark.parametrize("kind", ["linear", "bilinear", "nonlinear"])
def test_gradients_match_finite_differences(kind):
    data = systems.rescaled(systems.logged(systems.nonlinear, 4, noise=0.02), 30, 0.1, 5)
    basis = Basis(data, kind, Monomials(2), embed(data, 2, 1, None))
    moments = basis.moments(basis.starts, outputs_only=True)
    refinement = Refinement(basis, basis.rows.spans, moments, ridge=1e-3)
    start = solve(moments, 1e-2)
    for loss in (refinement.free_run_loss(8), refinement.one_step_loss):
        for direction in np.random.default_rng(0).normal(size=(3, *start.shape)):
            slope = (loss(start + 1e-7 * direction)[0] - loss(start - 1e-7 * direction)[0]) / 2e-7
            assert np.sum(loss(start)[1] * direction) == pytest.approx(slope, rel=1e-5)


def test_refinement_undoes_the_bias_that_sensor_noise_gives_least_squares():
    noisy, clean = (
        systems.logged(systems.linear, 10, 200, noise=0.15),
        systems.logged(systems.linear, seed=1),
    )
    plain, refined = (fit(noisy, "linear", degree=1, refine=steps) for steps in (0, 50))
    assert validate(refined, clean).mean_error < 0.5 * validate(plain, clean).mean_error


def test_a_refined_models_matrices_agree_with_its_free_run():
    data = systems.logged(systems.linear, noise=0.05)
    model = fit(data, "linear", degree=1, delays=1, refine=10)
    inputs = data.episodes[0].inputs
    lifted = replace(model, relift=False).simulate([0.1, 0.2], inputs)
    np.testing.assert_allclose(lifted, model.simulate([0.1, 0.2], inputs), atol=1e-5)


def test_refinement_keeps_a_sparse_model_sparse():
    data = systems.logged(systems.nonlinear, noise=1e-3)
    plain, refined = (fit(data, "nonlinear", sparsity=0.02, refine=steps) for steps in (0, 10))
    np.testing.assert_array_equal(refined.A != 0, plain.A != 0)
    assert not np.array_equal(refined.A, plain.A)
