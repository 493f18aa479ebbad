import math

import numpy as np
import pytest

from koopman_id import KoopmanError
from koopman_mpc.supervision.trajectory import Trajectory

S = 10**9
OUTPUTS = ("a.position", "b", "c")


def accept(stamp=0, names=("b", "a"), times=(0, S), rows=((1, 2), (3, 4)), now=100 * S):
    return Trajectory.from_points(stamp, names, times, rows).accepted(OUTPUTS, now)


def test_names_take_the_order_and_spelling_of_the_model():
    reference = accept().reference
    assert reference.names == ("a.position", "b")
    assert reference.values.tolist() == [[2, 1], [4, 3]]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"names": ()}, "no joint_names"),
        ({"times": (), "rows": ()}, "no points"),
        ({"names": ("b", "b")}, "comes twice"),
        ({"names": ("a", "a.position")}, "name one output twice"),
        ({"names": ("b", "z")}, "unknown output 'z'; choose from: a.position, b, c"),
        ({"rows": ((1, 2), (3,))}, "point 2 has 1 positions for 2 names"),
        ({"rows": ((1, 2), (3, math.inf))}, "point 2 of the reference is not finite"),
        ({"times": (S, S)}, "does not increase at point 2"),
        ({"times": (-1, S)}, "negative"),
        ({"stamp": 90 * S}, "ended 9.000 s ago"),
    ],
)
def test_each_fault_has_its_own_reason(fault, words):
    with pytest.raises(KoopmanError, match=words):
        accept(**fault)


def test_a_zero_stamp_starts_at_the_first_step_and_another_keeps_its_own_time():
    here = np.zeros(2)
    assert accept().begun(101 * S, here).time_at(102 * S) == 1
    assert accept(stamp=100 * S).begun(101 * S, here).time_at(102 * S) == 2


@pytest.mark.parametrize("later", [{"times": (2 * S, 3 * S)}, {"stamp": 102 * S}])
def test_a_line_leads_from_the_robot_to_a_first_point_ahead(later):
    begun = accept(**later).begun(100 * S, np.array([0.0, -1.0]))
    assert begun.reference.sample(begun.time_at(101 * S)).tolist() == [1, 0]


def test_the_checksum_tells_trajectories_apart():
    changes = [{}, {"stamp": 100 * S}, {"names": ("a", "b")}, {"times": (0, S + 1)}]
    assert len({accept(**change).checksum for change in [*changes, {}]}) == len(changes)
