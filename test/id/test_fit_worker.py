import numpy as np
import pytest

from koopman_id import Dataset, ModelError, load_model
from koopman_id.recording.fit_job import FitSettings
from koopman_id.recording.fit_worker import carry_out


def test_a_strict_fit_fails_on_a_model_that_predicts_nothing_and_still_saves_it(tmp_path):
    settings = FitSettings(str(tmp_path / "model.yaml"), dictionary="Monomials(3)", strict=True)
    inputs, noise = np.random.default_rng(0).uniform(-1, 1, (2, 300))
    echo = Dataset.from_arrays(np.roll(inputs, 1), inputs, 0.1)
    assert "from 299 snapshots" in carry_out(echo, settings)
    with pytest.raises(ModelError, match="less than half the trivial"):
        carry_out(Dataset.from_arrays(noise, inputs, 0.2), settings)
    assert load_model(settings.model_file).sample_time == 0.2
