import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_core.measurements import Assembler


def joints(position=(), velocity=(), effort=()):
    return {"position": position, "velocity": velocity, "effort": effort}


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.permutations(["a", "b", "c", "other"]), min_size=1, max_size=4))
def test_values_are_matched_by_name_in_any_order(orders):
    truth = {"a": 1.0, "b": 2.0, "c": 3.0, "other": 9.0}
    assembler = Assembler(["c", "a.position", "b.velocity"])
    for stamp, names in enumerate(orders):
        fields = joints([truth[n] for n in names], [-truth[n] for n in names])
        measurement = assembler.add(stamp, names, fields)
        assert (measurement.stamp, measurement.values.tolist()) == (stamp, [3.0, 1.0, -2.0])


def test_unused_fields_may_be_empty_or_nan():
    measurement = Assembler(["a"]).add(1, ["a"], joints([0.5], [math.nan]))
    assert measurement.values.tolist() == [0.5]


def test_a_wanted_nan_is_passed_on():
    measurement = Assembler(["a.effort"]).add(1, ["a"], joints([0.5], effort=[math.nan]))
    assert np.isnan(measurement.values).all()


def test_a_field_of_the_wrong_length_is_absent_and_named():
    assembler = Assembler(["a", "a.velocity"])
    assert assembler.lack() == "no message has arrived"
    assert assembler.add(1, ["a", "b"], joints([1, 2], [3])) is None
    assert assembler.lack() == "no message has a value for a.velocity; those that arrive name a, b"


def test_other_robots_neither_complete_nor_spoil_a_measurement():
    assembler = Assembler(["a"])
    assert assembler.add(1, ["a"], joints([1.0])).values == [1.0]
    assert assembler.add(2, ["wheel"], joints([math.nan])) is None
    assert assembler.add(3, [], joints()) is None


def test_measurements_stop_when_one_of_two_publishers_does():
    assembler = Assembler(["a", "b"])
    assert assembler.add(1, ["a"], joints([1])) is None
    assert assembler.add(2, ["a"], joints([2])) is None
    assert assembler.add(3, ["b"], joints([3])).values.tolist() == [2, 3]
    assert [assembler.add(stamp, ["a"], joints([4])) for stamp in (4, 5)] == [None, None]
    assert assembler.lack() == "nothing new for b"


def test_publishers_that_share_stamps_fall_into_step():
    assembler = Assembler(["a", "b"])
    assembler.add(0, ["b"], joints([0]))
    results = [assembler.add(k, [name], joints([k])) for k in (1, 2, 3) for name in "ab"]
    assert [m.values.tolist() for m in results if m] == [[1, 0], [2, 2], [3, 3]]


def test_a_coarse_clock_loses_no_measurement():
    assembler = Assembler(["a"])
    assert [assembler.add(7, ["a"], {"value": [k]}).values[0] for k in range(3)] == [0, 1, 2]


def test_without_names_the_first_message_chooses():
    of_joints, of_signal = Assembler(), Assembler()
    assert of_joints.add(0, [], joints()) is None
    of_joints.add(1, ["b", "a"], joints([1, 2], [3, 4]))
    of_signal.add(1, ["x"], {"value": [1]})
    assert (of_joints.names, of_signal.names) == (("b.position", "a.position"), ("x",))
