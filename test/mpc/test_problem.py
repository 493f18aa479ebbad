import numpy as np
import pytest

from koopman_id import DataError, SettingError, fit
from koopman_mpc import Controller, Problem, Reference, block_m, load_reference
from koopman_mpc.problem import read_settings
from test import systems

MODEL = fit(systems.logged(systems.linear), "linear", degree=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizn": 5}, "unknown setting 'horizn'; choose from: tracked, horizon"),
        ({"horizon": -1}, "between 1 and"),
        ({"horizon": 2.5}, "whole number"),
        ({"horizon": True}, "must be a number"),
        ({"output_weight": [-1]}, "between 0 and"),
        ({"output_weight": [1, 2, 3]}, "one for each of p, q"),
        ({"input_weight": float("nan")}, "must be a number"),
        ({"tracked": ["r"]}, "unknown output 'r'; choose from: p, q"),
        ({"tracked": [True]}, "in quotes"),
        ({"input_min": 1, "input_max": 0}, "must be below"),
        ({"input_max": float("inf")}, "must be finite"),
        ({"input_rate": 0}, "must be positive"),
        ({"output_max": 1}, "need bounded_outputs"),
        ({"safe_command": 9}, "beyond the input bounds"),
        ({"solver": "gurobi"}, "choose from: daqp, osqp"),
    ],
)
def test_a_bad_setting_is_refused_with_its_reason(settings, message):
    with pytest.raises(SettingError, match=message):
        Controller(MODEL, Problem.from_parameters(settings))


@pytest.mark.parametrize(
    "text",
    [
        "horizon: 7\ninput_weight: 1e-3",
        "/**:\n  ros__parameters: {horizon: 7, input_weight: [1.0e-3]}",
        "controller:\n  ros__parameters: {horizon: 7, input_weight: 0.001}\n"
        "simulator:\n  ros__parameters: {payload: 1.0}",
    ],
)
def test_settings_are_read_from_plain_yaml_and_from_parameter_files(tmp_path, text):
    (tmp_path / "c.yaml").write_text(text)
    problem = Problem.from_parameters(read_settings(tmp_path / "c.yaml"))
    assert problem == Problem(horizon=7, input_weight=(1e-3,))


@pytest.mark.parametrize(
    ("content", "message"), [(b"", "must hold settings"), (b"# \xe9\nhorizon: 5", "as UTF-8")]
)
def test_an_empty_or_misencoded_configuration_is_refused(tmp_path, content, message):
    (tmp_path / "c.yaml").write_bytes(content)
    with pytest.raises(SettingError, match=message):
        read_settings(tmp_path / "c.yaml")


def test_the_block_m_is_the_authors(shared_data):
    published = load_reference(shared_data / "published_arm" / "block_m.csv")
    assert published.names == block_m().names
    np.testing.assert_allclose(block_m().sample(published.times), published.values, atol=1e-9)


def test_a_reference_interpolates_and_holds_its_ends():
    reference = Reference(["a", "b"], [1, 3], [[0, 10], [2, 30]]).select(["b", "a"])
    np.testing.assert_allclose(reference.sample([0, 2, 9]), [[10, 0], [20, 1], [30, 2]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n0,1\n", "needs a column t"),
        ("t,a,b\n0,,1\n1,,2\n", "point 1 of the reference is not finite"),
        ("t,a,b\n0,1,\n1,2,\n", "point 1 of the reference is not finite"),
        ("T,a\n0,1\n0,2\n", "does not increase at point 2"),
        ("t,a\n0,1\n1,nan\n2,1\n", "point 2 of the reference is not finite"),
    ],
)
def test_a_bad_reference_file_is_refused(tmp_path, text, message):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(DataError, match=message):
        load_reference(tmp_path / "r.csv")
