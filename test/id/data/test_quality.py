import numpy as np
import pytest

from koopman_id import DataError, Dataset, fit
from koopman_id.data.quality import suspect_outputs, weak_inputs
from koopman_id.evaluation.verdict import judge

RANDOM = np.random.default_rng(0)
U = RANDOM.normal(size=1000)
WALK = np.cumsum(np.convolve(U, np.ones(10) / 10, "same") * 0.2 + 0.02)


def suspicions(outputs):
    return list(suspect_outputs(Dataset.from_arrays(outputs, U, 0.1)))


def test_poorly_excited_inputs_are_named():
    y, free, twin, hiss = RANDOM.normal(size=(4, 500))
    k = np.arange(500)
    inputs = [free, k * 0 + 1, twin, 2 * twin, k // 200, -3 * y, 5 + 1e-4 * hiss, np.sin(k / 7)]
    weak = weak_inputs(Dataset.from_arrays(y, np.transpose(inputs), 0.1))
    assert {name: why.split()[0] for name, why in weak.items()} == {
        "u2": "never",
        "u3": "only",
        "u4": "only",
        "u5": "changes",
        "u6": "follows",
        "u7": "hardly",
        "u8": "holds",
    }


@pytest.mark.parametrize("rows", [[0], [300], [999], [300, 301], [300, 301, 302, 700]])
def test_a_sentinel_among_the_measurements_is_pointed_out(rows):
    outputs = WALK.copy()
    outputs[rows] = -9999
    (sentence,) = suspicions(outputs)
    assert f"y1 has the stray value -9999 at t = {rows[0] / 10:g}" in sentence


@pytest.mark.parametrize("turn", [360, 4096, 1])
def test_an_angle_that_wraps_in_another_unit_is_pointed_out(turn):
    (sentence,) = suspicions(WALK / (2 * np.pi) * turn % turn)
    assert "convert it to radians" in sentence


@pytest.mark.parametrize(
    "outputs",
    [
        WALK,
        WALK % (2 * np.pi),
        U,
        np.sign(np.sin(WALK)),
        np.arange(1000) == 500,
        np.exp(-(((np.arange(1000) - 500) / 3) ** 2)) + 1e-3 * U,
    ],
    ids=["smooth", "radians", "noise", "switch", "event", "bump"],
)
def test_ordinary_signals_raise_no_suspicion(outputs):
    assert suspicions(outputs) == []


@pytest.mark.parametrize("outputs", [np.degrees(WALK), np.degrees(WALK / 5) % 360])
def test_an_angle_in_degrees_is_refused(outputs):
    with pytest.raises(DataError, match="must be in radians"):
        fit(Dataset.from_arrays(outputs, U, 0.1), angles=["y1"])


def test_the_verdict_says_when_there_are_more_functions_than_snapshots():
    data = Dataset.from_arrays(RANDOM.normal(size=(40, 4)), U[:40], 0.1)
    assert "cannot determine 70 functions" in str(judge(fit(data), data, fit))
