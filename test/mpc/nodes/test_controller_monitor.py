"""Lying sensors and a robot that does not listen, against a real controller process."""

import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from koopman_control.msg import ControllerStatus as Status
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from koopman_app.replay.comparison import Changes
from koopman_app.replay.replayer import Replayer
from koopman_mpc.supervision.trajectory import Trajectory
from test.mpc.joints import JOINTS
from test.ros.harness import LATCHED
from test.ros.rig import PATIENT, SAFE, Rig, in_state, trajectory


def follow_a_slow_reference(graph, folder):
    (folder / "slow.csv").write_text("t,shoulder,elbow\n0,0.5,0\n999,0.6,0\n")
    parameters = {"reference": str(folder / "slow.csv"), "exit_when_done": True}
    return graph.start("koopman_mpc reference", parameters)


def wait_for_report(graph, words, level=DiagnosticStatus.OK):
    """Until the diagnostics say so, at that level or a worse one."""
    arrays = graph.listen(DiagnosticArray, "/diagnostics")

    def is_reported():
        return any(words in a.status[0].message and a.status[0].level >= level for a in arrays)

    graph.wait_until(is_reported, repr(words))


def test_a_fault_lasts_until_it_is_resumed_and_a_reference_until_it_is_cancelled(graph, tmp_path):
    rig, sender = Rig(graph, tmp_path), follow_a_slow_reference(graph, tmp_path)
    rig.status(in_state(Status.TRACKING))
    messages = graph.listen(JointTrajectory, "reference", LATCHED)
    graph.wait_until(lambda: messages and rig.statuses[-1].reference_time > 1)
    assert not graph.call(Trigger, "controller/resume").success

    rig.edit = lambda message: message.position.__setitem__(0, message.position[0] + 2 * np.pi)
    fault = rig.status(in_state(Status.SAFE))
    assert (fault.solver, list(fault.command)) == ("fault", SAFE)
    wait_for_report(graph, "elbow.position jumped", DiagnosticStatus.ERROR)
    assert graph.wait_for_exit(sender) == 1
    assert "failed, as the reading of elbow.position jumped" in sender.log

    rig.edit, gentle = None, trajectory([-0.9, 0.9], seconds=[999])
    references = graph.publisher(JointTrajectory, "reference")
    references.publish(gentle)
    graph.wait_for_log(rig.controller, "rejected a reference: the controller has stopped")
    assert "call the service ~/resume" in rig.status().reason
    assert {s.state for s in rig.statuses if s.sequence >= fault.sequence} == {Status.SAFE}
    assert graph.call(Trigger, "controller/resume").success
    rig.status(in_state(Status.HOLDING))  # The first of these may have overtaken the answer.
    assert next(s for s in rig.statuses if s.sequence > fault.sequence and s.state != s.SAFE).reset

    references.publish(gentle)
    rig.status(in_state(Status.TRACKING))
    references.publish(JointTrajectory())
    graph.wait_for_log(rig.controller, "call the controller's service ~/cancel")
    assert graph.call(Trigger, "controller/cancel").message == "dropped the reference"
    stopped = rig.status(in_state(Status.HOLDING))
    np.testing.assert_allclose(stopped.reference, stopped.measurement, atol=2e-3)

    statuses = rig.statuses[[status.reset for status in rig.statuses].index(True) :]
    trajectories = {each.checksum: each for each in map(Trajectory.of, [messages[0], gentle])}
    replayer = Replayer(Changes().build, trajectories, statuses[0].settings)
    again = [replayer.command(status) for status in statuses]
    np.testing.assert_allclose(again, [status.command for status in statuses], atol=1e-9)


def test_a_second_publisher_is_named_and_never_followed(graph, tmp_path):
    rig = Rig(graph, tmp_path)
    rig.status(in_state(Status.HOLDING))
    other = graph.publisher(JointState, "joint_states")
    zeros = JointState(name=JOINTS, position=[0.0, 0.0])
    rig.edit = lambda _: graph.node.executor.create_task(other.publish, zeros)
    wait_for_report(graph, "two publishers send", DiagnosticStatus.WARN)
    assert all(any(status.measurement) for status in rig.statuses if status.solver)

    # Of two that are both there when it starts, it cannot tell which is the robot.
    assert rig.transition("deactivate")
    assert rig.transition("activate")
    wait_for_report(graph, "not starting: two publishers send")
    assert rig.commands[-1] == SAFE


def test_a_robot_is_not_missed_aloud_before_discovery_can_have_found_it(graph, tmp_path):
    rig = Rig(graph, tmp_path, PATIENT | {"autostart": False}, remappings={"command": "/unheard"})
    assert rig.transition("configure")
    before = time.monotonic()
    assert rig.transition("activate")
    graph.wait_for_log(rig.controller, "nothing on the robot's side subscribes to /unheard")
    assert time.monotonic() - before > 3


def test_a_robot_that_does_not_listen_or_stops_listening_is_named(graph, tmp_path):
    graph.listen(Float64MultiArray, "/effort/commands")
    impatient = {"stale_after": 10, "deadline": 100}
    rig = Rig(graph, tmp_path, impatient, remappings={"command": "/efort/commands"})
    sender = follow_a_slow_reference(graph, tmp_path)
    assert graph.wait_for_exit(sender) == 2
    assert "subscribes to /efort/commands; there are subscribers on /effort/commands" in sender.log
    assert not rig.statuses

    listening = graph.node.create_subscription(
        Float64MultiArray, "/efort/commands", lambda _: None, 1
    )
    graph.wait_until(lambda: rig.statuses and rig.statuses[-1].state != Status.SAFE, "control")
    graph.node.destroy_subscription(listening)
    wait_for_report(graph, "/efort/commands", DiagnosticStatus.ERROR)
