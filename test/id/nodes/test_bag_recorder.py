"""The bag recorder beside a robot that is not ours, when it is killed, and on a full disk."""

import resource
import signal
import time

import pytest
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from koopman_id.readers.bags import open_bag
from test.ros.harness import LATCHED
from test.ros.runs import messages


@pytest.fixture
def bag(tmp_path):
    return tmp_path / "run"


def count_up(graph):
    """Publish 0, 1, 2... at 100 Hz; the list grows with the time of each."""
    publisher, times = graph.publisher(Float64MultiArray, "command"), []

    def publish():
        publisher.publish(Float64MultiArray(data=[float(len(times))]))
        times.append(time.monotonic())

    graph.node.create_timer(0.01, publish)
    return times


def counted_to(bag):
    values = [message.data[0] for message in messages(bag, "/command")]
    assert values == list(range(len(values)))
    return len(values)


def test_a_kill_loses_no_more_than_the_last_second(graph, bag):
    recorder = graph.start("koopman_id bag_recorder", {"bag": bag})
    graph.wait_for_log(recorder, "recording to")
    times = count_up(graph)
    graph.wait_until(lambda: len(times) > 200)
    assert recorder.stop(signal.SIGKILL) == -signal.SIGKILL
    assert counted_to(bag) >= sum(sent < times[-1] - 1.0 for sent in times) > 50


def test_a_full_disk_is_reported_at_once_and_does_not_end_the_run(graph, bag):
    recorder = graph.start("koopman_id bag_recorder", {"bag": bag})
    graph.wait_for_log(recorder, "recording to")
    resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (8000, 8000))
    times = count_up(graph)
    graph.wait_for_log(recorder, "not recording: cannot write more")
    reported = len(times)
    graph.wait_until(lambda: len(times) > reported + 50)
    assert recorder.returncode is None
    assert recorder.stop() == 2
    assert "File too large" in recorder.log.splitlines()[-1]
    assert counted_to(bag) > 20


def test_it_holds_the_run_back_until_it_has_found_what_it_expects(graph, bag):
    recorder = graph.start("koopman_id bag_recorder", {"bag": bag, "expect": ["reference"]})
    joints = graph.publisher(JointState, "joint_states")
    graph.node.create_timer(0.01, lambda: joints.publish(JointState(name=["heard"])))
    file = bag / "run_0.mcap"
    graph.wait_until(lambda: file.exists() and b"heard" in file.read_bytes())
    assert not graph.node.count_subscribers("/command")
    reference = graph.node.create_publisher(JointTrajectory, "reference", LATCHED)
    reference.publish(JointTrajectory(joint_names=["expected"]))
    graph.publisher(Float64MultiArray, "command")
    graph.wait_until(lambda: b"expected" in file.read_bytes())  # It may trail the match.
    assert recorder.stop() == 0
    assert len(messages(bag, "/reference")) == 1


def test_it_hears_best_effort_measurements_and_each_reference_once(graph, bag):
    latched = graph.node.create_publisher(JointTrajectory, "reference", LATCHED)
    latched.publish(JointTrajectory(joint_names=["early"]))
    started = time.time_ns()
    recorder = graph.start("koopman_id bag_recorder", {"bag": bag})
    joints = graph.publisher(JointState, "joint_states", qos_profile_sensor_data)
    graph.node.create_timer(0.01, lambda: joints.publish(JointState(name=["heard"])))
    file = bag / "run_0.mcap"
    graph.wait_until(lambda: file.exists() and b"early" in file.read_bytes())
    latched.publish(JointTrajectory(joint_names=["still latched"]))
    graph.wait_until(lambda: b"still latched" in file.read_bytes())
    graph.publisher(JointTrajectory, "reference").publish(JointTrajectory(joint_names=["clicked"]))
    graph.wait_until(lambda: b"clicked" in file.read_bytes() and b"heard" in file.read_bytes())
    assert recorder.stop(signal.SIGTERM) == 0

    names = [message.joint_names for message in messages(bag, "/reference")]
    assert names == [["early"], ["still latched"], ["clicked"]]
    with open_bag(bag) as opened:
        assert min(record.received for record in opened.records()) > started
        assert not opened.notes
