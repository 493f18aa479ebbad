import signal

import pytest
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
        ("signal", 130, "stopped early"),
    ],
)
def test_it_ends_on_the_safe_command(graph, event, status, reason):
    timeout = 2.0 if event == "frozen" else 600.0
    exciter = graph.start("arm_sim exciter", {**SETTINGS, "measurement_timeout": timeout})
    commands = graph.listen(Float64MultiArray, "command")
    joints = graph.publisher(JointState, "joint_states")
    state = JointState(name=["other", "wrist"], position=[9.0, 0.0])

    def drive():
        if event != "frozen" or len(commands) < 3:
            state.header.stamp = graph.node.get_clock().now().to_msg()
        joints.publish(state)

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
