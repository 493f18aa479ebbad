import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from koopman_core.errors import SettingError
from koopman_core.settings import Names, Numbers, Settings, declared, parameter, pick, read_yaml


@dataclass(frozen=True)
class Example(Settings):
    steps: int = parameter(0, "0 is automatic.", range=(2, math.inf))
    gain: float = parameter(1.0, "A number.", range=(0, 10))
    weights: Numbers = parameter((), "Empty is automatic.", range=(0, 5))
    names: Names = parameter(("a",), "Names.", distinct=True)
    mode: str = parameter("", "Empty is automatic.", choices=("fast", "slow"))
    file: str = parameter("", "A file.")
    quiet: bool = parameter(False, "A switch.")


def test_values_from_numpy_yaml_and_ros_take_the_declared_type():
    given = Example(np.int64(3), "1e-1", np.arange(2), [""], "fast", Path("a/b"), np.True_)
    assert repr(given) == repr(Example(3, 0.1, (0.0, 1.0), (), "fast", "a/b", True))
    assert Example(weights=2, names="b") == Example(weights=(2.0,), names=("b",))


def test_a_default_that_means_automatic_can_be_given_again():
    chosen = Example(steps=5, weights=(1.0,), mode="slow")
    assert replace(chosen, steps=0, weights=[], mode="") == Example()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"steps": 1}, "steps must be at least 2, or 0, not 1"),
        ({"steps": 2.0}, "steps must be a whole number"),
        ({"steps": 2**63}, "at most 18 digits"),
        ({"gain": 10**400}, "gain must be a number"),
        ({"gain": [1.0]}, "gain must be a number"),
        ({"weights": np.ones((2, 2))}, "weights must be a number"),
        ({"weights": {1: 2}}, "weights must be a number"),
        ({"names": ["a", "a"]}, "names must be different names"),
        ({"file": 3}, "file must be text"),
        ({"quiet": 1}, "quiet must be true or false"),
        ({"gian": 1}, "unknown setting 'gian'"),
    ],
)
def test_a_refusal_names_the_setting(given, message):
    with pytest.raises(SettingError, match=message):
        Example.from_parameters(given)


def test_words_of_a_command_line_are_parsed():
    words = {"steps": "4", "weights": "1, 2e0", "mode": "Fast", "file": "007", "quiet": "True"}
    parsed = {name: declared(Example)[name].parse(word) for name, word in words.items()}
    expected = Example(steps=4, weights=(1, 2), mode="fast", file="007", quiet=True)
    assert pick(Example, {**parsed, "another": 1}) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gain: 1\nsteps: 3\n'gain': 9", "gain is given twice, on lines 1 and 3"),
        ("node:\n  weights: [1, 2]\n  weights: [1, 3]", "weights .* lines 2 and 3"),
        ("node: {gain: 1}\nnode: {steps: 3}", "node .* lines 1 and 2"),
    ],
)
def test_two_values_for_one_name_are_refused(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(SettingError, match=f"c.yaml.*{message}"):
        read_yaml(tmp_path / "c.yaml")


@pytest.mark.parametrize(
    ("text", "content"),
    [
        ("gain: 1\ngain: 1", {"gain": 1}),
        ("a: {gain: 1}\nb: {gain: 2}", {"a": {"gain": 1}, "b": {"gain": 2}}),
        ("a: &a {gain: 1}\nb: {<<: *a, gain: 2}", {"a": {"gain": 1}, "b": {"gain": 2}}),
    ],
)
def test_a_name_may_recur_where_its_value_is_clear(tmp_path, text, content):
    (tmp_path / "c.yaml").write_text(text)
    assert read_yaml(tmp_path / "c.yaml") == content
