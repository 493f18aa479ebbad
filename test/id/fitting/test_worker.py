import numpy as np
import pytest
from scipy.signal import lfilter

from koopman_id import Dataset, ModelError, load_model
from koopman_id.fitting.job import FitSettings
from koopman_id.fitting.worker import carry_out


def test_a_strict_fit_fails_on_a_model_that_predicts_nothing_and_still_saves_it(tmp_path):
    settings = FitSettings(str(tmp_path / "model.yaml"), dictionary="Monomials(3)", strict=True)
    inputs, noise = np.random.default_rng(0).uniform(-1, 1, (2, 300))
    echo = Dataset.from_arrays(np.roll(inputs, 1), inputs, 0.1)
    assert "from 299 snapshots" in carry_out(echo, settings)
    with pytest.raises(ModelError, match="less than half the trivial"):
        carry_out(Dataset.from_arrays(noise, inputs, 0.2), settings)
    assert load_model(settings.model_file).sample_time == 0.2


@pytest.mark.parametrize(("given", "kept"), [(-1, 3), (0, 0), (2, 2)])
def test_a_dead_time_among_snapshots_is_found_unless_it_is_given(tmp_path, given, kept):
    inputs = np.random.default_rng(0).uniform(-1, 1, 600)
    data = Dataset.from_arrays(lfilter([0, 0, 0, 0, 1], [1, -0.5], inputs), inputs, 0.1)
    carry_out(data, FitSettings(str(tmp_path / "model.yaml"), degree=1, lag=given))
    assert load_model(tmp_path / "model.yaml").lag == kept
