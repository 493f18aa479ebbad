import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from koopman_id import Dataset
from koopman_id.fitting.edmd import embed
from koopman_id.fitting.structure import find_integrals, find_quaternions, without_sign_flips
from koopman_id.model.embedding import Rows

RANDOM = np.random.default_rng(0)
WAVES = np.sin(np.arange(600)[:, None] * [0.05, 0.083, 0.11, 0.137])


def rows_of(*columns):
    data = Dataset.from_arrays(np.column_stack(columns), WAVES[:, 0], 0.01)
    return Rows(data, embed(data, 0, 0, ()))


def test_an_integral_is_found_in_any_units_and_under_noise():
    rate = WAVES[:, 0] + WAVES[:, 1]
    degrees = np.degrees(np.r_[0, np.cumsum(rate[1:] + rate[:-1]) * 0.005])
    (found,) = find_integrals(rows_of(WAVES[:, 2], rate, degrees + RANDOM.normal(0, 0.01, 600)))
    assert (found.output, found.rate) == (2, 1)
    assert found.weight == pytest.approx(np.degrees(0.005), rel=0.1)


def test_unrelated_outputs_show_no_structure():
    rows = rows_of(*WAVES.T, 1 + 1e-3 * WAVES[:, 0], *(0.01 * WAVES[:, 1:].T))
    assert find_integrals(rows) == ()
    assert find_quaternions(rows_of(*WAVES.T)) == ()


def test_a_quaternion_is_found_among_other_outputs():
    attitude = Rotation.from_rotvec(0.5 * WAVES[:, :3]).as_quat()
    assert find_quaternions(rows_of(WAVES[:, 3], attitude, WAVES[:, 0])) == (
        ("y2", "y3", "y4", "y5"),
    )


def test_a_quaternions_changes_of_sign_are_undone():
    half_turn = np.linspace(0, 5, 600)[:, None]
    smooth = np.c_[np.sin(half_turn) * [0.6, 0.64, 0.48], np.cos(half_turn)]
    logged = Dataset.from_arrays(smooth * np.sign(smooth[:, 3:]), WAVES[:, 0], 0.01)
    mended, (note,) = without_sign_flips(logged)
    np.testing.assert_array_equal(mended.episodes[0].outputs, smooth)
    assert "2 changes of sign" in note
