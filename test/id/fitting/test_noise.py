import numpy as np
import pytest

from koopman_id import Dataset, fit
from test import systems


@pytest.mark.parametrize(
    ("step", "kind", "noise"),
    [
        (systems.linear, "linear", 0.1),
        (systems.bilinear, "bilinear", 1e-4),
        (systems.nonlinear, "nonlinear", 1e-3),
        (systems.nonlinear, "linear", 0.1),
    ],
)
@pytest.mark.parametrize("delays", [0, 3])
def test_known_noise_is_found_in_each_outputs_units(step, kind, noise, delays):
    units = np.array([1e3, 1e-2])
    data = systems.rescaled(systems.logged(step, 60, noise=noise), units, 1, 5)
    np.testing.assert_allclose(fit(data, kind, delays=delays).noise, noise * units, rtol=0.2)


def test_a_crude_models_error_is_not_taken_for_noise():
    def pendulum(x, u):
        speed = 0.99 * x[1] + 0.1 * (u[0] - 9 * np.sin(2 * x[0]))
        return np.array([x[0] + 0.05 * speed, speed])

    model = fit(systems.logged(pendulum, 60), "linear", degree=1)
    assert np.all(model.noise < 0.02 * model.residual)


def test_a_log_too_short_to_tell_has_no_noise():
    outputs, inputs = np.random.default_rng(0).normal(size=(2, 12))
    assert fit(Dataset.from_arrays(outputs, inputs, 0.1), degree=1).noise.tolist() == [0]
