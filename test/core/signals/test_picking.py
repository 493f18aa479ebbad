"""Selectors on live messages, which here are those of `rosbags`."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from koopman_core.errors import UnknownNameError
from koopman_core.signals.fields import to_angles, to_quaternion
from koopman_core.signals.names import addressed, as_outputs
from koopman_core.signals.picking import Picker
from test.id.bags import build, joint_state, odometry, signal

HOME = "/joint_states"


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.permutations(["a", "b", "c", "other"]), min_size=1, max_size=4))
def test_joints_are_matched_by_name_in_any_order(orders):
    truth = {"a": 1.0, "b": 2.0, "c": 3.0, "other": 9.0}
    picker = Picker(["c", "a.position", "speed=velocity[b]"], HOME)
    for names in orders:
        state = joint_state(0, names, [truth[n] for n in names], [-truth[n] for n in names])
        assert picker.pick(HOME, state) == {"c": 3.0, "a.position": 1.0, "speed": -2.0}
    assert picker.pick(HOME, joint_state(0, ["wheel"], [math.nan])) == {}
    assert picker.pick(HOME, joint_state(0, [], [])) == {}


def test_a_field_of_the_wrong_length_is_absent_and_named():
    picker = Picker(["a", "a.velocity"], HOME)
    assert picker.lack() == "on /joint_states, no message has arrived"
    assert picker.pick(HOME, joint_state(0, ["a", "b"], [1, 2], [3])) == {"a": 1}
    assert "no message has a value for a.velocity" in picker.lack()
    assert "have a.position, b.position" in picker.lack()


def test_without_names_the_first_message_chooses():
    of_joints, of_signal = Picker([], HOME), Picker([], HOME)
    assert of_joints.pick(HOME, joint_state(0, [], [])) == {}
    state = joint_state(0, ["b", "a"], [1, 2], [3, 4])
    assert list(of_joints.pick(HOME, state).items()) == [("b.position", 1), ("a.position", 2)]
    assert of_signal.pick(HOME, signal(0, ["x"], [1])) == {"x": 1}


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("pose.pose.position.x", 1.0),
        ("position/y", 2.0),
        ("yaw", 3.0),
        ("orientation.z", math.sin(1.5)),
        ("linear.x", 0.5),
        ("pose.covariance[7]", 7.0),
    ],
)
def test_a_selector_picks_a_field_of_its_topic(field, value):
    picker = Picker(["it=/odom." + field], HOME)
    picker.route("it", "/odom", field)
    assert picker.pick("/odom", odometry(0, 1.0, 2.0, 3.0, 0.5)) == {"it": pytest.approx(value)}
    assert picker.topics == {"/odom"}


def test_a_selector_of_several_fields_picks_none():
    picker = Picker(["/odom.x"], HOME)
    picker.route("/odom.x", "/odom", "x")
    assert picker.pick("/odom", odometry(0, 1.0, 2.0, 3.0)) == {}
    assert "pose.pose.position.x, pose.pose.orientation.x" in picker.lack()


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(-3.1, 3.1), st.floats(-1.5, 1.5), st.floats(-3.1, 3.1), st.sampled_from([1, -2]))
def test_the_angles_of_a_quaternion_of_any_length_and_sign(roll, pitch, yaw, scale):
    truth = Rotation.from_euler("xyz", [roll, pitch, yaw]).as_quat()
    quaternion = build("geometry_msgs/Quaternion", **dict(zip("xyzw", scale * truth, strict=True)))
    np.testing.assert_allclose(to_angles(quaternion), [roll, pitch, yaw], atol=1e-9)
    assert abs(truth @ to_quaternion(roll, pitch, yaw)) == pytest.approx(1)


def test_an_unset_quaternion_has_no_angles():
    assert np.isnan(to_angles(build("geometry_msgs/Quaternion", x=0, y=0, z=0, w=0))).all()


def test_a_selector_finds_the_output_that_a_bag_named_in_full():
    outputs = ("odom.pose.pose.position.x", "odom.twist.twist.linear.x", "elbow.position")
    assert as_outputs(["/odom.position.x", "linear.x", "elbow"], outputs) == outputs
    with pytest.raises(UnknownNameError):
        as_outputs(["/odom.x"], outputs)
    assert addressed(["x", "elbow"], ["x=/odom.position.x", "z=/a.b"]) == [
        "x=/odom.position.x",
        "elbow",
    ]
