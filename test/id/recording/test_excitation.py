import numpy as np
import pytest

from koopman_id import Excitation, SettingError


def draw(excitation, count=2000):
    return np.array([excitation.next() for _ in range(count)])


def test_inputs_fill_their_bounds_and_keep_to_their_rate():
    inputs = draw(Excitation([-1, 10], [1, 30], max_step=[0.3, 4]))
    assert np.all((inputs >= [-1, 10]) & (inputs <= [1, 30]))
    assert np.all(np.ptp(inputs, axis=0) > [1.5, 15])
    np.testing.assert_allclose(np.abs(np.diff(inputs, axis=0)).max(axis=0), [0.3, 4])


def test_the_seed_decides_the_inputs():
    first, again, other = (draw(Excitation([-1], [1], seed), 50) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(("lower", "upper"), [([1], [0]), ([0], [np.inf]), ([0, 0], [1])])
def test_impossible_bounds_are_refused(lower, upper):
    with pytest.raises(SettingError):
        Excitation(lower, upper)
