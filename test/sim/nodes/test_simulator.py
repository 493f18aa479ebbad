import math

import numpy as np
from koopman_control.msg import Signal
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from arm_sim.arm import Arm
from arm_sim.plants import get_plant
from koopman_core.signals.fields import nanoseconds
from test import ROOT
from test.ros.harness import LATCHED

FOUR_LINKS = ROOT / "examples" / "four_link_arm.urdf"
PERIOD = 50_000_000


def by_stamp(messages):
    return {nanoseconds(message.header.stamp): message for message in messages}


def test_lockstep_takes_one_step_per_command_and_can_be_reset(graph):
    options = {"payload": 0.02, "noise": 0.001, "delay": 1, "seed": 5}
    simulator = graph.start(
        "arm_sim simulator", {"lockstep": True, "urdf": FOUR_LINKS, **options}, namespace="lab"
    )
    graph.wait_for_log(simulator, "simulating arm in lockstep")
    outputs, joints = (
        graph.listen(Signal, "lab/outputs"),
        graph.listen(JointState, "lab/joint_states"),
    )
    clock = graph.listen(Clock, "/clock")
    description = graph.listen(String, "lab/robot_description", LATCHED)
    command = graph.publisher(Float64MultiArray, "lab/command")
    graph.wait_until(lambda: outputs and joints and clock and description, "the first sample")
    assert description[0].data == FOUR_LINKS.read_text()

    push = [1.0, -0.5, 0.2, 0.1]
    for values in [push, push[:3], push, [math.nan] * 4, push]:
        command.publish(Float64MultiArray(data=values))
    graph.wait_until(lambda: len(by_stamp(outputs)) == len(by_stamp(joints)) == 6, "five steps")
    with Arm(get_plant("arm", FOUR_LINKS), **options) as twin:
        expected = [twin.measure().tolist()]
        for values in [push, [0] * 4, push, [0] * 4, push]:
            twin.step(values)
            expected.append(twin.measure().tolist())
    assert [list(message.value) for message in by_stamp(outputs).values()] == expected
    assert list(joints[-1].position) == twin.angles.tolist()
    assert "refused the command [1.0, -0.5, 0.2]" in simulator.log

    assert graph.call(Trigger, "lab/simulator/reset").success
    graph.wait_until(lambda: len(by_stamp(joints)) == 7, "the sample after the reset")
    assert np.diff(list(by_stamp(joints))).tolist() == [PERIOD] * 5 + [2 * PERIOD]
    assert list(joints[-1].position) == list(joints[-1].velocity) == [0] * 4
    graph.wait_until(lambda: clock[-1].clock == joints[-1].header.stamp, "the clock")
    assert simulator.stop() == 0


def test_in_real_time_it_runs_by_itself_and_drops_a_stale_torque(graph):
    simulator = graph.start("arm_sim simulator")
    joints = graph.listen(JointState, "joint_states")
    command = graph.publisher(Float64MultiArray, "command")
    graph.wait_until(lambda: len(joints) > 2, "samples")
    assert nanoseconds(joints[-1].header.stamp) <= graph.node.get_clock().now().nanoseconds
    command.publish(Float64MultiArray(data=[3.0, 0.0, 0.0]))
    graph.wait_for_log(simulator, "the command is stale; applying zero torque")
    graph.wait_until(lambda: joints[-1].velocity[0] < -1e-3, "the arm to swing back")
    assert 0.05 < max(message.position[0] for message in joints) < 0.5
    assert graph.node.count_publishers("/clock") == 0


def test_a_missing_urdf_gets_one_message(graph):
    simulator = graph.start("arm_sim simulator", {"urdf": "nowhere.urdf"})
    assert graph.wait_for_exit(simulator) == 2
    assert simulator.log == "error: there is no URDF file at nowhere.urdf; check the path\n"
