import itertools
import math
import signal

import pytest
from geometry_msgs.msg import Twist
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

SETTINGS = {
    "input_min": [1.0],
    "input_max": [2.0],
    "safe_command": [0.5],
    "bounded_outputs": ["wrist.position"],
    "output_max": [1.0],
    "exclusive": True,
}


@pytest.mark.parametrize(
    ("event", "status", "reason"),
    [
        ("limit", 2, "wrist.position is 1.5, outside -inf to 1"),
        ("frozen", 2, "the measurements are stale"),
        ("rival", 2, "whose commands would mix: exciter, probe"),
        ("doubled", 2, "two publishers send wrist.position on /joint_states"),
        ("stuck", 2, "wrist.position stayed frozen"),
        ("signal", 130, "stopped early"),
    ],
)
def test_it_ends_on_the_safe_command(graph, event, status, reason):
    timeout = 2.0 if event == "frozen" else 600.0
    exciter = graph.start("arm_sim exciter", {**SETTINGS, "measurement_timeout": timeout})
    commands = graph.listen(Float64MultiArray, "command")
    joints = graph.publisher(JointState, "joint_states")
    state = JointState(name=["other", "wrist"], position=[9.0, 0.0])

    twin = graph.publisher(JointState, "joint_states") if event == "doubled" else None
    ticks = itertools.count()

    def drive():
        if event != "frozen" or len(commands) < 3:
            state.header.stamp = graph.node.get_clock().now().to_msg()
        if event == "stuck" and len(commands) < 60:
            state.position[1] = math.sin(next(ticks) / 20) / 2 + next(ticks) / 1e5
        joints.publish(state)
        if twin and len(commands) >= 3:
            twin.publish(JointState(name=["wrist"], position=[0.0]))

    graph.node.create_timer(0.01, drive)
    graph.wait_until(lambda: len(commands) >= 3, "commands")
    if event == "limit":
        state.position[1] = 1.5
    if event == "rival":
        graph.publisher(Float64MultiArray, "command")
    if event == "signal":
        exciter.send(signal.SIGTERM)
    assert graph.wait_for_exit(exciter) == status
    assert reason in exciter.log
    graph.wait_until(lambda: commands[-11:][0].data[0] == 0.5, "the safe command, 11 times")
    assert all(1 <= message.data[0] <= 2 for message in commands[:-11])


def test_after_a_stall_it_does_not_answer_each_old_measurement(graph):
    exciter = graph.start("arm_sim exciter", {**SETTINGS, "measurement_timeout": 600.0})
    commands = graph.listen(Float64MultiArray, "command")
    joints = graph.publisher(JointState, "joint_states")
    state = JointState(name=["wrist"], position=[0.0])

    def publish(position):
        state.header.stamp.sec += 1
        state.position[0] = position
        joints.publish(state)

    timer = graph.node.create_timer(0.05, lambda: publish(-state.header.stamp.sec))
    graph.wait_until(lambda: commands, "a command")
    timer.cancel()
    exciter.send(signal.SIGSTOP)
    for number in range(60):
        publish(number / 100)
    before = len(commands)
    exciter.send(signal.SIGCONT)
    graph.node.create_timer(0.5, lambda: publish(1.5))
    assert graph.wait_for_exit(exciter) == 2
    graph.wait_until(lambda: commands[-1].data[0] == 0.5, "the safe command")
    assert sum(message.data[0] >= 1 for message in commands[before:]) < 50


def test_it_waits_for_the_robot_and_not_for_a_recorder_and_says_what_is_there(graph):
    topics = {"command": "/arm/comands"}
    recorder = graph.start("koopman_id recorder", {"file": ""}, remappings=topics, name="logger")
    exciter = graph.start("arm_sim exciter", {**SETTINGS, "snapshots": 1}, remappings=topics)
    joints = graph.publisher(JointState, "joint_states", subscribers=2)
    state = JointState(name=["wrist"], position=[0.0])
    graph.node.create_timer(0.02, lambda: joints.publish(state))
    graph.listen(Float64MultiArray, "/arm/commands")
    cause = (
        "nothing on the robot's side subscribes to /arm/comands; "
        "there are subscribers on /arm/commands (std_msgs/msg/Float64MultiArray)"
    )
    graph.wait_for_log(exciter, cause)
    graph.wait_for_log(recorder, cause)
    commands = graph.listen(Twist, "/arm/comands")
    graph.wait_for_log(exciter, "on /arm/comands, geometry_msgs/msg/Twist has no field for u1")
    assert (exciter.returncode, commands) == (None, [])
