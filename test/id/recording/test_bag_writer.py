"""What the writer leaves, judged by `rosbags` and `mcap`, and the order in which it is played."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from mcap.reader import make_reader
from rosbags.rosbag2 import Reader

from koopman_core.signals.fields import stamp
from koopman_id import KoopmanError
from koopman_id.readers.bags import open_bag
from koopman_id.recording.bags.metadata import BagTopic, read_custom_data
from koopman_id.recording.bags.playback import Playback
from koopman_id.recording.bags.writer import BagWriter, Entry
from test import ROOT
from test.id.bags import STORE, command, joint_state, write_bag

SECOND = 10**9


def entry(topic, sent, message):
    kind = message.__msgtype__
    described = BagTopic(topic, kind, STORE.generate_msgdef(kind, ros_version=2)[0])
    return Entry(sent, described, bytes(STORE.serialize_cdr(message, kind)), sent - 7)


def commands(times, topic="/command"):
    return [entry(topic, time, command([time])) for time in times]


def record(folder, entries, part=0, **options):
    writer = BagWriter(folder, part, **options)
    writer.write(entries)
    writer.close()


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir()}


def test_a_bag_of_two_files_is_one_bag_to_other_readers(tmp_path):
    bag, note = tmp_path / "a: b", {"why": "é: [1\n"}
    first, second = commands([10, 20]), commands([50]) + commands([70], "/other")
    record(bag, first, custom_data=note)
    record(bag, second, part=1)

    with Reader(bag) as reader:
        found = [(c.topic, time, bytes(data)) for c, time, data in reader.messages()]
        assert found == [(e.topic.name, e.time, e.data) for e in first + second]
        assert {c.topic: c.msgcount for c in reader.connections} == {"/command": 3, "/other": 1}
        assert (reader.start_time, reader.message_count) == (10, 4)
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert metadata["duration"] == {"nanoseconds": 60}
    assert metadata["custom_data"] == read_custom_data(bag / "a: b_0.mcap") == note
    with (bag / "a: b_1.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_header().profile == "ros2"
        times = [(m.log_time, m.publish_time) for _, _, m in reader.iter_messages()]
        assert times == [(50, 43), (70, 63)]
        *_, last = reader.iter_metadata()
        assert yaml.safe_load(last.metadata["serialized_metadata"])["message_count"] == 2


def test_nothing_earlier_is_overwritten(tmp_path):
    record(tmp_path, commands([10]))  # An empty folder will do.
    record(tmp_path, commands([20]), part=1)
    before = contents(tmp_path)
    for folder, part, message in [
        (tmp_path, 0, "exists already"),
        (tmp_path, 1, "File exists"),
        (tmp_path / "metadata.yaml", 0, "exists already"),
        (tmp_path / "metadata.yaml" / "run", 0, "not a folder"),
    ]:
        with pytest.raises(KoopmanError, match=message):
            BagWriter(folder, part)
    assert contents(tmp_path) == before


def test_a_run_without_a_message_leaves_its_name_free(tmp_path):
    record(tmp_path / "run", [])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("share", "kept"), [(0.01, 0), (0.5, 100), (0.99, 300)])
def test_a_full_disk_keeps_what_was_written_and_the_earlier_file(tmp_path_factory, share, kept):
    """It fills up at the start, in the middle, or under the index."""
    tmp_path, whole = tmp_path_factory.mktemp("run"), tmp_path_factory.mktemp("run")
    record(whole, commands(range(100, 400)))
    limit = int(share * max(map(len, contents(whole).values())))
    record(tmp_path, commands([10]))
    before = contents(tmp_path)
    script = (
        "from test.id.recording.test_bag_writer import *; import resource\n"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))\n"
        "try:\n"
        f"    writer = BagWriter({str(tmp_path)!r}, 1)\n"
        "    for k in (100, 200, 300): writer.write(commands(range(k, k + 100)))\n"
        "    writer.close()\n"
        "except KoopmanError as error: print(error)"
    )
    root = ROOT
    said = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True)
    assert "File too large" in said.stdout
    assert not said.stderr
    assert (f"the first {kept} messages can be read" in said.stdout) == bool(kept)
    assert before.items() <= contents(tmp_path).items()
    with open_bag(tmp_path) as bag:
        values = [message.content.data[0] for message in bag.messages(["/command"])]
    assert values[: kept + 1] == [10, *range(100, 100 + kept)]


def played(folder):
    with open_bag(folder) as bag:
        return list(Playback(bag).cues())


def test_an_unfinished_bag_is_played_in_the_order_sent_at_the_pace_of_its_stamps(tmp_path):
    stamps = [5.0, 5.25, 5.2, 60.0, 1.0]  # Another publisher's, a long pause and a restart.
    writer = BagWriter(tmp_path)
    writer.write(commands([15, 25], "/lab/effort_controller/commands"))
    writer.write(
        entry("/lab/js", 10 * k, joint_state(t, ["a"], [0])) for k, t in enumerate(stamps, 1)
    )
    assert [(cue.role, cue.due, cue.clock) for cue in played(tmp_path)] == [
        ("joint_states", 0.0, 5 * SECOND),
        ("command", 0.0, None),
        ("joint_states", 0.25, 5.25 * SECOND),
        ("command", 0.25, None),
        ("joint_states", 0.25, None),
        ("joint_states", 1.25, 60 * SECOND),
        ("joint_states", 2.25, SECOND),
    ]
    writer.close()


def test_an_unstamped_measurement_is_played_with_the_time_it_was_sent(tmp_path):
    record(tmp_path, [entry("/joint_states", 9 * SECOND + 1, joint_state(0, ["a"], [0.5]))])
    [cue] = played(tmp_path)
    message = STORE.deserialize_cdr(cue.data, "sensor_msgs/msg/JointState")
    assert (stamp(message), cue.clock, message.position[0]) == (9 * SECOND + 1,) * 2 + (0.5,)


@pytest.mark.parametrize(
    ("topics", "message"),
    [([], "no JointState or Signal"), (["/a/joint_states", "/b/joint_states"], "one robot")],
)
def test_a_bag_of_no_robot_or_of_two_is_not_played(tmp_path, topics, message):
    measurements = [(topic, 1, joint_state(1, ["a"], [0])) for topic in topics]
    bag = write_bag(tmp_path / "bag", [("/command", 0, command([0])), *measurements])
    with pytest.raises(KoopmanError, match=message):
        played(bag)
