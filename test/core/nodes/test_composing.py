"""Commands in real message types: where each input goes, and that it is read back from there."""

import math

import pytest
from geometry_msgs.msg import PoseArray, PoseStamped, Twist, TwistStamped, Wrench
from koopman_control.msg import Signal
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState, Joy
from std_msgs.msg import Bool, Float32MultiArray, Float64, Float64MultiArray, UInt8
from trajectory_msgs.msg import JointTrajectory

from koopman_core.errors import SettingError
from koopman_core.nodes.composing import Composer, specimen
from koopman_core.signals.commands import Layout


def sent(kind, selectors, values=(0.5, -0.25), constants=()):
    """The message as a subscriber gets it, and the layout."""
    layout = Layout.of(selectors, specimen(kind))
    message = Composer(kind, layout.fields, constants, 0.05).compose(values[: len(selectors)])
    return deserialize_message(serialize_message(message), kind), layout


@pytest.mark.parametrize(
    ("kind", "selectors", "found"),
    [
        (Float64MultiArray, ["hip", "knee"], lambda m: m.data),
        (Float32MultiArray, ["arm.commands.data[1]", "data[0]"], lambda m: m.data[::-1]),
        (Float64, ["heater"], lambda m: [m.data, -0.25]),
        (Twist, ["cmd_vel.twist.linear.x", "angular/z"], lambda m: [m.linear.x, m.angular.z]),
        (TwistStamped, ["cmd_vel.linear.x"], lambda m: [m.twist.linear.x, -0.25]),
        (Wrench, ["torque.y", "force.z"], lambda m: [m.torque.y, m.force.z]),
        (Joy, ["axes[1]", "axes.0"], lambda m: m.axes[::-1]),
        (JointState, ["hip.effort", "effort[knee]"], lambda m: m.effort),
        (Signal, ["hip", "knee"], lambda m: m.value),
        (JointTrajectory, ["hip.velocity", "knee.velocity"], lambda m: m.points[0].velocities),
        (PoseArray, ["poses[1].position.x"], lambda m: [m.poses[1].position.x, -0.25]),
    ],
)
def test_each_input_reaches_its_field(kind, selectors, found):
    message, layout = sent(kind, selectors)
    assert list(found(message)) == [0.5, -0.25]
    assert layout.read(message) == [0.5, -0.25][: len(selectors)]
    assert layout.takes_positions == (kind is PoseArray)


@pytest.mark.parametrize(
    "selectors",
    [["left/hip", "knee"], ["arm.joint_trajectory.points[0].positions[left/hip]", "knee.position"]],
)
def test_a_trajectory_names_its_joints_and_takes_one_period(selectors):
    message, layout = sent(JointTrajectory, selectors)
    [point] = message.points
    assert (message.joint_names, list(point.positions)) == (["left/hip", "knee"], [0.5, -0.25])
    assert (point.time_from_start.nanosec, len(point.velocities)) == (50_000_000, 0)
    assert layout.takes_positions
    message.joint_names.reverse()
    assert layout.read(message) == [-0.25, 0.5]
    message.joint_names[0] = "other"
    assert math.isnan(layout.read(message)[1])


def test_angles_constants_and_whole_numbers():
    constants = ["header.frame_id=map", "pose.position.z=2"]
    goal, _ = sent(PoseStamped, ["orientation.yaw"], constants=constants)
    assert (goal.header.frame_id, goal.pose.position.z) == ("map", 2)
    assert (goal.pose.orientation.z, goal.pose.orientation.w) == (math.sin(0.25), math.cos(0.25))
    assert [sent(UInt8, ["pwm"], [value])[0].data for value in (-3, 7.6, 999)] == [0, 8, 255]
    assert sent(Bool, ["valve"], [0.9])[0].data is True


@pytest.mark.parametrize(
    ("kind", "selectors", "constants", "reason"),
    [
        (Twist, ["hip", "knee"], [], "Twist has no field for hip; .* linear.x"),
        (Twist, ["linar.x"], [], "several fields for linar.x"),
        (Twist, ["linear.x", "cmd_vel.linear.x"], [], "would share a field"),
        (Twist, ["linear.x"], ["header.frame_id=map"], "cannot take the constant"),
        (Float64, ["hip", "knee"], [], "would share a field"),
        (Float64MultiArray, ["data[0]", "data[2]"], [], "every entry of data needs a value"),
        (JointState, ["hip"], [], r"no field for hip; .* effort\[JOINT\]"),
        (JointState, ["hip.effort", "knee.velocity"], [], "every entry of effort"),
        (JointTrajectory, ["velocites.hip"], [], "no field"),
        (JointTrajectory, ["points[0].positions[0]"], [], r"positions\[JOINT\]"),
    ],
)
def test_a_command_that_could_mean_something_else_is_refused(kind, selectors, constants, reason):
    with pytest.raises(SettingError, match=reason):
        sent(kind, selectors, constants=constants)
