"""The learner node against the simulator's seven-joint arm, which drifts under random torques."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from arm_sim import Arm, get_plant
from koopman_mpc import Learner, Problem


def test_in_lockstep_it_sends_the_commands_of_the_python_class_and_ends_at_rest(graph):
    with Arm(get_plant("iiwa")) as arm:
        (low, high), (least, most) = arm.rating.inputs.tolist(), arm.rating.poses.tolist()
        names = arm.output_names[:14]
        limits = {"input_min": low, "input_max": high, "output_min": least, "output_max": most}
        limits["bounded_outputs"] = names[:7]
        learner, expected = Learner(names, arm.input_names, 0.02, Problem(**limits)), []
        for _ in range(300):
            expected.append(learner.step(arm.measure()[:14]).command)
            arm.step(expected[-1])

    commands = graph.listen(Float64MultiArray, "command", 10_000)
    states = graph.listen(JointState, "joint_states", 10_000)
    diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
    settings = {"outputs": names, "sample_time": 0.02, "snapshots": 300, "wait_for": ["probe"]}
    node = graph.start("koopman_mpc learner", {**limits, **settings, "lockstep": True})
    graph.wait_until(lambda: diagnostics, "diagnostics")
    assert diagnostics[0].status[0].message == "waiting for the robot"
    graph.start("arm_sim simulator", {"plant": "iiwa", "lockstep": True})
    assert graph.wait_for_exit(node) == 0
    assert "sent 300 of 300 commands" in node.log
    assert "covered: lbr_iiwa_joint_1.position" in node.log
    graph.wait_until(lambda: len(commands) > 300 and not any(commands[-1].data), "zero torque")
    np.testing.assert_allclose([message.data for message in commands[:300]], expected, atol=1e-6)
    graph.wait_until(lambda: len(states) >= len(commands), "the last state")
    assert np.abs(states[-1].velocity).max() < 0.02


def test_it_ends_on_the_safe_command_when_it_loses_its_grip(graph):
    limits = {"input_min": [-1.0], "input_max": [1.0], "safe_command": [0.01]}
    limits |= {"bounded_outputs": ["slide.position"], "output_min": [-1.0], "output_max": [1.0]}
    node = graph.start("koopman_mpc learner", {**limits, "lockstep": True, "sample_time": 1.0})
    joints, commands = graph.publisher(JointState, "joint_states"), []
    state = JointState(name=["slide"], position=[0.0])
    state.header.stamp.sec = 1

    def drive(message):  # It turns round after 500 commands.
        commands.append(message.data[0])
        state.position[0] += (0.02 if len(commands) < 500 else -0.02) * commands[-1]
        state.header.stamp.sec += 1
        joints.publish(state)

    graph.node.create_subscription(Float64MultiArray, "command", drive, 1000)
    graph.node.create_timer(0.1, lambda: commands or joints.publish(state))
    assert graph.wait_for_exit(node) == 2
    assert "lost its grip: slide.position no longer answers" in node.log
    graph.wait_until(lambda: commands[-1] == 0.01, "the safe command")
    assert abs(state.position[0]) < 1
