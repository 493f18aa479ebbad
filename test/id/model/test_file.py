from dataclasses import replace

import numpy as np
import pytest
import yaml

from koopman_id import Dataset, Functions, ModelError, RadialBasis, fit, load_model
from test import ROOT, systems

DATA = systems.logged(systems.bilinear)
STORED = ROOT / "test" / "formats"


@pytest.mark.parametrize("kind", ["linear", "bilinear", "nonlinear"])
def test_a_model_comes_back_bit_for_bit(tmp_path, kind):
    dictionary = RadialBasis(3) + Functions(lambda s: {"cube": s["p"] ** 3})
    model = fit(replace(DATA, lag=1), kind, dictionary, delays=1, angles=["q"])
    model.save(tmp_path / "a.yaml")
    loaded = load_model(tmp_path / "a.yaml")
    assert loaded.embedding == model.embedding
    arrays = "A", "B", "H", "C", "residual", "noise", "examples", "output_range", "input_range"
    for name in arrays:
        np.testing.assert_array_equal(getattr(loaded, name), getattr(model, name))
    inputs = DATA.episodes[0].inputs
    np.testing.assert_array_equal(loaded.simulate([0, 1], inputs), model.simulate([0, 1], inputs))


def test_awkward_names_and_numbers_survive(tmp_path):
    names = ["y", 'a: "b" #c\n', "1e5", "Winkel \N{DEGREE SIGN}\N{ROBOT FACE}"]
    outputs = np.random.default_rng(0).normal(size=(50, 4)) * [1e-20, 1, 1e22, 1]
    data = Dataset.from_arrays(outputs, np.arange(50), 1e-5, names, ["n"])
    fit(replace(data, source="*x: [\udcff"), degree=1).save(tmp_path / "a.yaml")
    loaded = load_model(tmp_path / "a.yaml")
    assert (loaded.output_names, loaded.input_names) == (tuple(names), ("n",))
    parameters = yaml.safe_load((tmp_path / "a.yaml").read_text())["/**"]["ros__parameters"]
    assert parameters["model.sample_time"] == 1e-5


def test_a_file_of_format_version_1_still_predicts_its_system():
    model = load_model(STORED / "model_v1.yaml")
    inputs = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    truth = systems.run(systems.bilinear, [0.2, 0.1], inputs)
    assert (model.kind, model.embedding.delays, model.sample_time) == ("bilinear", 1, 0.1)
    assert model.noise.tolist() == [0, 0]
    np.testing.assert_allclose(model.simulate(truth[:2], inputs), truth, atol=1e-6)


def test_a_file_of_format_version_2_still_predicts_what_it_did_when_it_was_written():
    model = load_model(STORED / "model_v2.yaml")
    state = model.embedding
    assert (state.hidden, state.warm_up, state.invariant, state.angles) == (2, 16, ("p",), ("q",))
    assert model.noise.tolist() == [0.01, 0.02]
    assert model.examples.tolist() == (np.arange(20).reshape(2, 10) / 20).tolist()
    end = model.simulate([0.2, 0.1], np.tile([0.5, -0.25], (20, 1)))[-1]
    assert end == pytest.approx([1.9077273394378187, 0.18330979781683743], abs=1e-10)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "not a model file"),
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "episode,t\n0,0\n", "not a model file"),
        (lambda text: text.replace('matrices.A: "A', 'matrices.A: "B'), "checksum"),
        (lambda text: text.replace("format_version: 1", "format_version: 3"), "upgrade"),
        (lambda text: text.replace("model.lag", "model.log"), "'lag' is missing"),
        (lambda text: text.replace('["p", "q"]', '["p"]'), "damaged"),
        (lambda text: text.replace('["p", "q"]', '["p", "p"]'), "different"),
        (lambda text: text.replace("sample_time: 0.1", "sample_time: .nan"), "sample time"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    (tmp_path / "a.yaml").write_text(damage((STORED / "model_v1.yaml").read_text()))
    with pytest.raises(ModelError, match=message):
        load_model(tmp_path / "a.yaml")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ModelError, match=r"nowhere\.yaml: No such file"):
        load_model(tmp_path / "nowhere.yaml")
