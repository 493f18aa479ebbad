import inspect

import numpy as np
import pytest
from scipy.signal import lfilter

from koopman_core.settings import declared
from koopman_core.spelling import spelling
from koopman_id import DataError, Dataset, ModelError, auto_fit, fit, load_model
from koopman_id.fitting.settings import ByHand, BySearch, IdentifierSettings, JobSettings
from koopman_id.fitting.worker import as_identifier_parameter, carry_out


def test_a_strict_fit_fails_on_a_model_that_predicts_nothing_and_still_saves_it(tmp_path):
    settings = JobSettings(
        model_file=tmp_path / "model.yaml", dictionary="Monomials(3)", strict=True
    )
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
    carry_out(data, JobSettings(model_file=tmp_path / "model.yaml", degree=1, lag=given))
    assert load_model(tmp_path / "model.yaml").lag == kept


@pytest.mark.parametrize(("group", "function"), [(ByHand, fit), (BySearch, auto_fit)])
def test_each_setting_is_a_keyword_with_the_same_default(group, function):
    keywords = inspect.signature(function).parameters
    for name, setting in declared(group).items():
        assert keywords[name].default in (setting.default, None)


def test_the_node_reads_and_fits_with_the_options_of_the_command(tmp_path):
    inputs = np.random.default_rng(0).uniform(-1, 1, 200)
    outputs = lfilter([0, 1], [1, -0.5], inputs)
    log = tmp_path / "log.csv"
    np.savetxt(log, np.c_[inputs, outputs], delimiter=",", header="volts,speed")
    options = {"kind": "linear", "degree": 1, "ridge": 0.5}
    settings = JobSettings(model_file=tmp_path / "model.yaml", **options)
    files = {"fit_files": [log], "file_inputs": "volts", "file_outputs": "speed"}
    with spelling(as_identifier_parameter), pytest.raises(DataError, match="parameter file_dt"):
        carry_out(IdentifierSettings(**files), settings)
    carry_out(IdentifierSettings(**files, file_dt=0.1), settings)
    expected = fit(Dataset.from_arrays(outputs, inputs, 0.1), **options)
    np.testing.assert_allclose(load_model(settings.model_file).A, expected.A, atol=1e-12)
