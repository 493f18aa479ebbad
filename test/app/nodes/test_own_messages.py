"""The example robots that have their own message types, through the plans of the launch files."""

import math
import re
import sys

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, Vector3
from koopman_control.msg import ControllerStatus
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from koopman_app.plans.playback import Replay
from koopman_app.plans.robot.steps import Robot
from koopman_app.plans.stage import run_stage
from koopman_app.replay.comparison import Changes, replay
from koopman_core.signals.fields import to_angles
from koopman_id import Dataset, Excitation, fit, read_data
from test import ROOT

EXAMPLES = ROOT / "examples"
PATIENT = {"stale_after": 1000.0, "deadline": 100.0}  # With a busy machine.


def record(graph, folder, name, snapshots, **exciter):
    """Run the step with that shipped configuration, and return the data file's content."""
    config = yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text())
    exciter |= {"snapshots": snapshots, "measurement_timeout": 60.0}
    config["/**/exciter"]["ros__parameters"] = exciter
    (folder / "robot.yaml").write_text(yaml.safe_dump(config))
    launch = Robot(
        str(folder / "robot.yaml"), ("record",), namespace="lab", bag=str(folder / "bag")
    )
    run_stage(*launch.plan(folder).stages, folder, lambda: graph.spin(0.05), limit=120)
    return read_data(folder / name / "data.csv", lag=0)


def assert_same(data, other):
    assert (data.output_names, data.input_names) == (other.output_names, other.input_names)
    for ours, theirs in zip(data.episodes, other.episodes, strict=True):
        np.testing.assert_array_equal(ours.outputs, theirs.outputs)
        np.testing.assert_array_equal(ours.inputs, theirs.inputs)


def test_a_base_is_recorded_from_two_topics_and_its_bag_plays_to_the_same_data(graph, tmp_path):
    robot = graph.run("robot", sys.executable, EXAMPLES / "diff_drive.py")
    odometry = graph.listen(Odometry, "/odom")
    graph.connect(lambda: odometry, "the odometry")  # or the recorder may hear more than we do
    data = record(graph, tmp_path, "mobile_base", 30)
    assert data.output_names == ("x", "y", "yaw", "speed", "turn_rate")
    assert data.input_names == ("forward", "turn")
    assert data.snapshots > 10
    now = graph.node.get_clock().now().to_msg().sec
    graph.wait_until(lambda: odometry[-1].header.stamp.sec > now, "the last odometry")
    poses = [message.pose.pose for message in odometry]
    truth = {(p.position.x, p.position.y, to_angles(p.orientation)[2]) for p in poses}
    outputs = np.vstack([episode.outputs for episode in data.episodes])
    assert {*map(tuple, outputs[:, :3])} <= truth
    assert np.ptp(outputs[:, 4]) > 0.5  # It obeyed the stamped commands.

    # The robot runs on, and neither feeds the playback nor gets any of it.
    commands = graph.listen(TwistStamped, "/cmd_vel")
    again = Replay(str(tmp_path / "bag"), rate=20.0, data=str(tmp_path / "again.csv"), rviz="false")
    player, recorder, *_ = again.plan(tmp_path).stages[0]
    player.parameters["wait_for"] = ["recorder"]
    run_stage((player, recorder), tmp_path, lambda: graph.spin(0.05), limit=120)
    assert_same(read_data(tmp_path / "again.csv", lag=0), data)
    assert (commands, robot.returncode) == ([], None)


def base_model(path):
    """Named as from a bag, and fitted to a base that has no wheel smaller than the other."""
    excitation, state, rows = Excitation([-0.5, -2], [0.5, 2]), np.zeros(5), []
    for _ in range(1500):
        rows.append([*state[:2], math.remainder(state[2], math.tau), *state[3:]])
        rows[-1] += list(command := excitation.next())
        for _ in range(10):
            state[3:] += (command - state[3:]) / 15
            state[:3] += state[[3, 3, 4]] * [np.cos(state[2]), np.sin(state[2]), 1] * 0.01
    pose = ("position.x", "position.y", "orientation.yaw")
    outputs = [f"odom.pose.pose.{field}" for field in pose]
    outputs += ["odom.twist.twist.linear.x", "imu.angular_velocity.z"]
    table = np.array(rows)
    inputs = ["cmd_vel.linear.x", "cmd_vel.angular.z"]
    data = Dataset.from_arrays(table[:, :5], table[:, 5:], 0.1, outputs, inputs)
    fit(data, "bilinear", degree=2).save(path)


def test_a_model_named_by_a_bag_drives_a_base_to_a_goal_and_along_a_path(graph, tmp_path):
    base_model(tmp_path / "model.yaml")
    plain = ("--ros-args", "-p", "stamped:=false")
    robot = graph.run("robot", sys.executable, EXAMPLES / "diff_drive.py", *plain)
    settings = {"model": tmp_path / "model.yaml", "wait_for": ["bag_recorder"]}
    settings |= {"path_speed": 0.35, "turn_speed": 1.5}
    controller = graph.start("koopman_mpc controller", settings | PATIENT)
    bag = {"bag": tmp_path / "bag", "inputs": ["cmd_vel.linear.x", "cmd_vel.angular.z"]}
    bag_recorder = graph.start("koopman_id bag_recorder", bag)
    statuses = graph.listen(ControllerStatus, "controller/status")
    goals = graph.publisher(PoseStamped, "goal_pose")

    goal = PoseStamped()
    goal.pose.position.y, goal.header.frame_id = 0.4, "map"
    goals.publish(goal)
    graph.wait_for_log(controller, "rejected a reference: it is in the frame map, but")
    goal.header.frame_id = "odom"
    goal.pose.orientation.z, goal.pose.orientation.w = -1.0, 0.0
    goals.publish(goal)
    there = graph.wait_until(
        lambda: statuses and statuses[-1].reference_time > 4.5 and statuses[-1]
    )
    x, y, yaw = there.measurement[:3]
    assert (x, y, math.cos(yaw)) == pytest.approx((0, 0.4, -1), abs=0.05)

    eight = graph.run("eight", sys.executable, EXAMPLES / "figure_eight.py", tmp_path / "8.png", 1)
    assert graph.wait_for_exit(eight) == 0
    assert float(re.search(r"mean ([\d.]+) mm", eight.log)[1]) < 20

    commands = graph.listen(Twist, "/cmd_vel")
    graph.wait_until(lambda: commands)
    controller.stop()
    graph.wait_until(lambda: commands[-1] == Twist(), "the safe command")
    assert (bag_recorder.stop(), robot.returncode) == (0, None)
    comparison = replay(tmp_path / "bag", Changes())
    assert len(comparison.times) > 50
    assert not comparison.differs.any()


def test_an_arm_takes_trajectories_and_a_model_from_their_bag_needs_no_settings(graph, tmp_path):
    graph.run("robot", sys.executable, EXAMPLES / "trajectory_arm.py")
    topic = "/arm_controller/joint_trajectory"
    commands = graph.listen(JointTrajectory, topic)
    recorded = record(graph, tmp_path, "trajectory_arm", 120, wait_for=["probe"])
    assert recorded.input_names == ("shoulder", "elbow")
    set_points = np.array([[0.6, -0.4], *(m.points[0].positions for m in commands)])
    assert np.abs(np.diff(set_points, axis=0)).max() <= 0.1 + 1e-6  # From where it stood.

    outputs = ["shoulder", "elbow", "shoulder.velocity", "elbow.velocity"]
    data = read_data(tmp_path / "bag", outputs=outputs, inputs=topic, dt=0.05, lag=0)
    fit(data, "linear", degree=1, delays=1).save(tmp_path / "model.yaml")
    targets = ["shoulder=/target.x", "elbow=/target.y"]
    settings = {"model": tmp_path / "model.yaml", "reference_from": targets, "controller": "rti"}
    controller = graph.start("koopman_mpc controller", settings | PATIENT)
    states = graph.listen(JointState, "/joint_states", 1)
    target = graph.node.create_publisher(Vector3, "/target", 1)
    elbow, shoulder = np.median(data.episodes[0].outputs[:, 1::-1], axis=0) + 0.05
    graph.node.create_timer(0.1, lambda: target.publish(Vector3(x=shoulder, y=elbow)))
    graph.wait_for_log(controller, "tracking the reference")
    graph.wait_until(lambda: np.allclose(states[-1].position, [elbow, shoulder], atol=0.005))

    held = commands[-1].points[0].positions
    controller.stop()
    graph.spin(0.2)
    assert commands[-1].points[0].positions == pytest.approx(held, abs=0.1)
    assert commands[-1] == commands[-2]
