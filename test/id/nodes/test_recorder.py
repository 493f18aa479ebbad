import itertools
import resource
import signal

from koopman_control.msg import Snapshot
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from koopman_core.nodes.topics import to_stamp
from koopman_id.nodes.recorder import SNAPSHOTS
from koopman_id.readers import read_table


def start(graph, file):
    """A recorder, and a function that plays samples of a 100 Hz robot commanded at 20 Hz."""
    settings = {"file": file, "outputs": ["y.position"], "inputs": ["push"], "lockstep": True}
    recorder = graph.start("koopman_id recorder", settings)
    joints = graph.publisher(JointState, "joint_states", 5000)
    command = graph.publisher(Float64MultiArray, "command", 5000)
    command.publish(Float64MultiArray())  # Its refusal shows that the recorder has matched us too.
    graph.wait_for_log(recorder, "left out the command")

    def play(samples):
        for k in samples:
            state = JointState(name=["other", "y"], position=[-1.0, float(k)])
            state.header.stamp = to_stamp(10**9 + k * 10**7)
            joints.publish(state)
            if k % 5 == 0:
                command.publish(Float64MultiArray(data=[k + 0.5]))

    return recorder, play


def test_a_backlog_is_paired_rightly_and_survives_a_kill(graph, tmp_path):
    recorder, play = start(graph, tmp_path / "data.csv")
    # From a backlog ROS hands out one message of each topic in turn: the commands far too early.
    recorder.send(signal.SIGSTOP)
    play([*range(101), *range(200, 253)])
    recorder.send(signal.SIGCONT)
    starts = [*range(0, 100, 5), *range(200, 250, 5)]
    snapshots = graph.listen(Snapshot, "snapshots", SNAPSHOTS)
    graph.wait_until(lambda: len(snapshots) >= len(starts), "snapshots")
    recorder.stop(signal.SIGKILL)

    found = [(s.episode, *s.before, *s.command, *s.after) for s in snapshots]
    assert found == [(k // 200, k, k + 0.5, k + 5) for k in starts]
    assert (snapshots[0].output_names, snapshots[0].input_names) == (["y.position"], ["push"])
    table = read_table(tmp_path / "data.csv")
    assert table["y.y.position"].tolist() == sorted([*starts, 100])
    assert table["u.push"][-1] == 245.5


def test_a_full_disk_is_reported_and_earlier_data_is_kept(graph, tmp_path):
    (tmp_path / "data.csv").write_text("precious")
    recorder, play = start(graph, tmp_path / "data.csv")
    resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (2000, 2000))
    play(range(1000))
    assert graph.wait_for_exit(recorder) == 2
    assert "error: cannot write more to" in recorder.log
    assert (tmp_path / "data.csv").read_text() == "precious"
    table = read_table(tmp_path / "data-2.csv")
    assert len(table["t"]) > 50
    assert table["u.push"].tolist() == (table["y.y.position"] + 0.5).tolist()


def test_bare_numbers_on_a_topic_each_are_paired_from_a_backlog(graph):
    """No message has a stamp, and the command is on two topics."""
    settings = {"outputs": ["/level", "flow=/pump/flow.data"], "inputs": ["/left", "/right.data"]}
    recorder = graph.start("koopman_id recorder", {**settings, "file": "", "sample_time": 0.2})
    snapshots = graph.listen(Snapshot, "snapshots", SNAPSHOTS)
    topics = ["/pump/flow", "/level", "/left", "/right"]
    flow, level, left, right = ours = [graph.node.create_publisher(Float64, t, 99) for t in topics]
    graph.connect(lambda: all(each.get_subscription_count() for each in ours), "the recorder")
    count = itertools.count()

    def step():
        k = float(next(count))
        for publisher, value in [(flow, -1.0), (flow, 2 * k), (level, k), (left, k), (right, -k)]:
            publisher.publish(Float64(data=value))
        if k in (2, 8):
            recorder.send(signal.SIGSTOP if k == 2 else signal.SIGCONT)

    graph.node.create_timer(0.2, step)
    graph.wait_until(lambda: len(snapshots) >= 8, "snapshots")
    assert (snapshots[0].output_names, snapshots[0].input_names) == (
        ["/level", "flow"],
        ["/left", "/right.data"],
    )
    for snapshot in snapshots:
        k = snapshot.before[0]
        found = [*snapshot.before, *snapshot.command, *snapshot.after]
        assert found == [k, 2 * k, k, -k, k + 1, 2 * k + 2]
