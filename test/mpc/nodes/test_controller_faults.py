"""Each fault, against a real controller process."""

import math
import os
import signal
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from koopman_control.msg import ControllerStatus as Status
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from koopman_app.replay.comparison import Changes
from koopman_app.replay.replayer import Replayer
from koopman_core.nodes.topics import to_stamp
from koopman_core.signals.fields import nanoseconds
from koopman_mpc.supervision.trajectory import Trajectory
from test.ros.rig import PATIENT, SAFE, Rig, in_state, trajectory

# A period so long that what is promised within three of them holds on a busy machine too.
SLOW = 0.5


def test_stale_measurements_bring_the_safe_command_within_three_periods(graph, tmp_path):
    rig = Rig(graph, tmp_path, {}, sample_time=SLOW)
    diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
    rig.status(in_state(Status.HOLDING))
    rig.timer.cancel()
    assert rig.status(in_state(Status.SAFE)).reason == "the measurements are stale"
    graph.wait_until(lambda: rig.commands.count(SAFE) >= 2, "the safe command to be repeated")
    assert rig.sent[rig.commands.index(SAFE)] - rig.measured_at / 1e9 <= 3 * SLOW
    graph.wait_until(lambda: diagnostics[-1:] and "stale" in diagnostics[-1].status[0].message)
    assert diagnostics[-1].status[0].level == DiagnosticStatus.ERROR

    rig.offset = -100 * 10**9  # Messages that were held up are no cure.
    rig.timer.reset()
    graph.wait_for_log(rig.controller, "ignoring a measurement stamped 10")
    assert rig.statuses[-1].state == Status.SAFE
    rig.offset = 0
    recovered = rig.status(in_state(Status.HOLDING))
    assert (recovered.reset, list(recovered.last_command)) == (True, SAFE)
    assert recovered.missed_deadlines >= 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_brings_the_safe_command_last_however_often_it_comes(graph, tmp_path, number):
    rig = Rig(graph, tmp_path, sample_time=SLOW)
    rig.status()
    signalled = time.time()
    graph.wait_until(lambda: rig.controller.send(number) or rig.controller.returncode is not None)
    assert rig.controller.returncode == 0
    graph.wait_until(lambda: rig.commands[-1] == SAFE and rig.statuses[-1].state == Status.SAFE)
    assert rig.sent[rig.commands.index(SAFE)] - signalled <= 3 * SLOW
    # A robot that subscribes best effort may lose any of them, or all of a tenth of a second.
    graph.wait_until(lambda: rig.commands[-11:] == [SAFE] * 11, "copies of the safe command")
    assert rig.sent[-1] - rig.sent[-11] > 0.15
    assert "shutting down" in rig.statuses[-1].reason
    assert "sent the safe command [0.25, -0.5]: the controller is shutting" in rig.controller.log


def test_one_sigint_ends_it_while_osqp_solves_in_two_threads(graph, tmp_path):
    rig = Rig(graph, tmp_path, PATIENT | {"solver": "osqp", "controller": "kmpc"}, 0.002, 500)
    graph.publisher(JointTrajectory, "reference").publish(trajectory([5, -5]))
    rig.status(in_state(Status.TRACKING))
    for horizon in range(30, 36):
        assert graph.set_parameters("controller", {"horizon": horizon}).successful
    rig.controller.send(signal.SIGINT)
    assert graph.wait_for_exit(rig.controller) == 0
    graph.wait_until(lambda: rig.commands[-1] == SAFE)


def test_bad_measurements_and_failing_solves(graph, tmp_path):
    rig = Rig(graph, tmp_path)
    rig.status(in_state(Status.HOLDING))

    def assert_safe(reason):
        status = rig.status(in_state(Status.SAFE))
        assert (status.reason, list(status.command)) == (reason, SAFE)
        graph.wait_for_log(rig.controller, reason)

    rig.edit = lambda message: setattr(message, "position", [math.nan, 0.0])
    assert_safe("the measurement of elbow.position is not finite")
    rig.edit = None
    assert rig.status(in_state(Status.HOLDING)).reset

    references = graph.publisher(JointTrajectory, "reference")
    unsolvable, gentle = trajectory([1e308, -1e308]), trajectory([0.5, -0.3], seconds=[1])
    references.publish(unsolvable)
    assert_safe("solves keep failing")
    assert [status.solver for status in rig.statuses].count("failed") >= 3
    references.publish(gentle)
    rig.settle_at([0.5, -0.3])

    assert graph.set_parameters("controller", {"deadline": 1e-9}).successful
    assert_safe("solves keep being late")
    assert np.abs(rig.commands).max() <= 1

    statuses = rig.statuses[[status.reset for status in rig.statuses].index(True) :]
    trajectories = {each.checksum: each for each in map(Trajectory.of, [unsolvable, gentle])}
    replayer = Replayer(Changes().build, trajectories, statuses[0].settings)
    again = [replayer.command(status) for status in statuses]
    np.testing.assert_allclose(again, [status.command for status in statuses], atol=1e-9)


def test_a_clock_that_jumps_back(graph, tmp_path):
    rig = Rig(graph, tmp_path, PATIENT | {"use_sim_time": True})
    graph.publisher(JointTrajectory, "reference").publish(trajectory([0.5, -0.3]))
    rig.status(in_state(Status.TRACKING))
    rig.offset = -3600 * 10**9
    assert rig.status(in_state(Status.SAFE)).reason.startswith("the clock jumped back by 3")
    graph.wait_until(lambda: rig.statuses[-1].state == Status.HOLDING)
    assert "dropped the reference, as the clock jumped back" in rig.controller.log


def test_a_crowded_topic_at_500_hz_is_answered_at_the_sample_time(graph, tmp_path):
    rig = Rig(graph, tmp_path, sample_time=0.1, hertz=500)
    others = graph.node.create_publisher(JointState, "joint_states", 10)

    def crowd(message):
        message.velocity = [math.nan, math.nan]
        others.publish(JointState(header=message.header, name=["wheel"], position=[math.nan]))

    rig.edit = crowd
    rig.status()
    graph.wait_until(lambda: len(rig.statuses) > 15)
    stamps = [nanoseconds(status.header.stamp) for status in rig.statuses]
    assert np.median(np.diff(stamps)) == pytest.approx(1e8, rel=0.1)
    assert {status.state for status in rig.statuses} == {Status.HOLDING}
    assert list(rig.statuses[-1].reference) == [0.1, 0.2]

    # What piles up while it is frozen is passed over, as fast as DDS hands on something newer.
    rig.timer.cancel()
    rig.controller.send(signal.SIGSTOP)
    os.waitpid(rig.controller.pid, os.WUNTRACED)
    rig.edit, pile = None, []
    for _ in range(100):
        rig.offset += 2 * 10**8
        rig.measure()
        pile.append(rig.measured_at + rig.offset)
    rig.controller.send(signal.SIGCONT)
    rig.timer.reset()  # The topic is best effort, so the last of those may have been lost.
    rig.status(lambda status: nanoseconds(status.header.stamp) >= pile[-1])
    assert sum(nanoseconds(status.header.stamp) in pile for status in rig.statuses) < 50


def test_a_rejected_reference_leaves_the_present_one_running(graph, tmp_path):
    rig = Rig(graph, tmp_path, PATIENT | {"tracked": ["shoulder", "elbow"]})
    references = graph.publisher(JointTrajectory, "reference")
    references.publish(trajectory([-0.3, 0.5], names=["elbow", "shoulder"]))
    running = rig.status(in_state(Status.TRACKING)).reference_id
    ended = trajectory([0, 0])
    ended.header.stamp = to_stamp(10**9)
    rejected = {
        "it has no points": trajectory(),
        "unknown output 'knee'": trajectory([0, 0], names=["shoulder", "knee"]),
        "it has no positions for the tracked elbow": trajectory([0], names=["shoulder"]),
        "point 1 has 1 positions for 2 names": trajectory([0]),
        "point 1 of the reference is not finite": trajectory([0, math.nan]),
        "the reference's time does not increase": trajectory([0, 0], [0, 0], seconds=[1, 1]),
        "it ended": ended,
    }
    for reason, message in rejected.items():
        references.publish(message)
        graph.wait_for_log(rig.controller, f"rejected a reference: {reason}")
    assert rig.status().reference_id == running
    rig.settle_at([0.5, -0.3])
