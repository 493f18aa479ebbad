"""Recorded runs: the bag itself, its playback, and its controller's replay."""

import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from koopman_control.msg import Snapshot
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability, QosReliability
from rosbags.rosbag2 import Reader, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from koopman_app.cli import main
from koopman_app.plans.playback import Replay
from koopman_app.plans.stage import run_stage
from koopman_core.signals.fields import nanoseconds, stamp
from koopman_id import load_model
from koopman_id.nodes.recorder import SNAPSHOTS
from koopman_id.readers import read_table
from test.mpc.joints import joint_model
from test.ros.harness import PATIENCE, private_graph
from test.ros.runs import messages, snapshot_values, tracking


def recorded(factory, plant, model, **arguments):
    folder = factory.mktemp(plant)
    with pytest.MonkeyPatch.context() as patch, private_graph(folder):
        patch.setenv("ROS_LOG_DIR", str(folder / "ros_log"))
        run_stage(tracking(folder, plant, model, **arguments), folder, limit=PATIENCE)
    space = f"/{arguments['namespace']}" if "namespace" in arguments else ""
    return SimpleNamespace(bag=folder / "run", model=model, space=space)


@pytest.fixture(scope="module")
def lockstep(tmp_path_factory, arm_models):
    return recorded(tmp_path_factory, "arm", arm_models("arm"), lockstep=True, namespace="lab/left")


@pytest.fixture(scope="module")
def real_time(tmp_path_factory, arm_models):
    return recorded(tmp_path_factory, "arm_servo", arm_models("arm_servo"), controller="kbmpc")


@pytest.fixture(params=["lockstep", "real_time"])
def run(request):
    return request.getfixturevalue(request.param)


def replayed(capsys, *words):
    assert main(["replay", *map(str, words), "--json"]) == 0
    printed = capsys.readouterr()
    return json.loads(printed.out), printed.err


def test_every_command_is_there_from_the_first_to_the_safe_one(run):
    statuses = messages(run.bag, f"{run.space}/controller/status")
    commands = messages(run.bag, f"{run.space}/command")
    assert [status.sequence for status in statuses] == list(range(1, len(statuses) + 1))
    assert [list(s.command) for s in statuses] == [list(command.data) for command in commands]
    assert statuses[-1].reason == "the controller is shutting down"
    assert {stamp(s) for s in statuses} <= set(
        map(stamp, messages(run.bag, f"{run.space}/outputs"))
    )


@pytest.mark.parametrize("topic", ["outputs", "joint_states"])
def test_a_lockstep_bag_has_every_sample(lockstep, topic):
    stamps = sorted({stamp(message) for message in messages(lockstep.bag, f"/lab/left/{topic}")})
    assert len(stamps) > 40
    assert stamps == [10**9 + k * 50_000_000 for k in range(len(stamps))]


def test_other_readers_need_nothing_but_the_bag(lockstep):
    with AnyReader([lockstep.bag], default_typestore=get_typestore(Stores.EMPTY)) as reader:
        decoded = [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()]
        assert len(decoded) == reader.message_count
        topics = {c.topic.removeprefix("/lab/left/"): c for c in reader.connections}
        for name, connection in topics.items():
            assert connection.digest == reader.typestore.hash_rihs01(connection.msgtype)
            [offer] = connection.ext.offered_qos_profiles
            latched = name in ("reference", "snapshots", "robot_description")
            assert (offer.durability == QosDurability.TRANSIENT_LOCAL) == latched
            assert offer.reliability == QosReliability.RELIABLE
    assert topics.keys() >= {"clock", "snapshots", "reference", "robot_description"}
    assert topics["reference"].msgcount == 1
    with (lockstep.bag / "run_0.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert sum(1 for _ in reader.iter_messages()) == len(decoded)
        assert {schema.encoding for schema in reader.get_summary().schemas.values()} == {"ros2msg"}


def test_it_is_fitted_without_a_flag(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["fit", str(run.bag)]) == 0
    ours, theirs = load_model("model.yaml"), load_model(run.model)
    assert (ours.output_names, ours.input_names) == (theirs.output_names, theirs.input_names)
    assert ours.sample_time == pytest.approx(0.05)


def test_playback_gives_the_live_snapshots_and_reaches_no_robot(run, graph, tmp_path, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    snapshots = graph.listen(Snapshot, "/replay/snapshots", SNAPSHOTS)
    markers = graph.listen(MarkerArray, "/replay/markers")
    clock = graph.listen(Clock, "/replay/clock")
    launch = Replay(str(run.bag), rate="inf", data=str(tmp_path / "again.csv"))
    playing, *audience = launch.plan(tmp_path).stages[0]
    awaited = {"wait_for": [*playing.parameters["wait_for"], "probe"]}
    player = graph.start(replace(playing, parameters=playing.parameters | awaited))
    recorder, _visualizer = map(graph.start, audience)
    # The player starts once the probe takes commands, so everything else is connected first.
    for topic in ("robot_description", "snapshots", "markers", "clock"):
        graph.connect(lambda topic=topic: graph.node.count_publishers(f"/replay/{topic}"), topic)
    topics = dict(graph.node.get_topic_names_and_types())
    assert {name for name in topics if "/replay/" not in name} <= {"/rosout", "/parameter_events"}
    commands = graph.listen(Float64MultiArray, "/replay/command")
    assert (graph.wait_for_exit(player), recorder.stop()) == (0, 0)

    live = snapshot_values(messages(run.bag, f"{run.space}/snapshots"))
    assert f"recorded {len(live)} snapshots" in recorder.log
    graph.wait_until(lambda: len(snapshots) == len(live), "the snapshots")
    assert len(live) > 10
    assert snapshot_values(snapshots) == live
    stamps = set(map(stamp, messages(run.bag, f"{run.space}/outputs")))
    graph.wait_until(lambda: clock and nanoseconds(clock[-1].clock) == max(stamps), "the end")
    assert {nanoseconds(tick.clock) for tick in clock} <= stamps
    sent = messages(run.bag, f"{run.space}/command")
    graph.wait_until(lambda: len(commands) == len(sent), "the commands")
    graph.wait_until(lambda: markers and len(markers[-1].markers[1].points) > 10, "the path")
    drawn = {marker.ns: marker for marker in markers[-1].markers}
    assert [point.x for point in drawn["reference"].points] == [0.0, 0.2]
    assert drawn["reference"].header.frame_id == "arm_plane"


def test_the_player_refuses_the_topics_that_were_recorded(lockstep, graph):
    remappings = {"replay/command": "/lab/left/command"}
    player = graph.start("koopman_id bag_player", {"bag": lockstep.bag}, remappings=remappings)
    assert graph.wait_for_exit(player) == 2
    assert "recorded from /lab/left/command, where a robot may be listening" in player.log


def test_the_original_controller_matches_with_no_setting_restated(run, capsys):
    result, notes = replayed(capsys, run.bag, "--model", run.model)
    assert (result["match"], result["max_difference"], notes) == (True, 0.0, "")
    assert result["steps"] == len(messages(run.bag, f"{run.space}/command"))
    assert main(["replay", str(run.bag)]) == 0
    assert "the commands match" in capsys.readouterr().out


def test_other_settings_differ_by_what_they_must(lockstep, capsys, tmp_path):
    """Bounds that allow next to nothing leave the recorded commands as the difference."""
    (tmp_path / "still.yaml").write_text("input_min: 0\ninput_max: 1.0e-9\nlockstep: true\n")
    log = tmp_path / "commands.csv"
    result, _ = replayed(capsys, lockstep.bag, "--config", tmp_path / "still.yaml", "--log", log)
    sent = np.array([message.data for message in messages(lockstep.bag, "/lab/left/command")])
    assert not result["match"]
    assert result["mean_difference"] == pytest.approx(np.abs(sent).mean())
    assert result["inputs"]["joint2"]["max_difference"] == pytest.approx(np.abs(sent[:, 1]).max())
    assert np.array_equal(read_table(log)["recorded.joint3"], sent[:, 2])

    result, _ = replayed(capsys, lockstep.bag, "--controller", "kbmpc")
    assert (result["controller"], result["match"]) == ("kbmpc", False)


def without(bag, copy, is_dropped):
    """A copy, written by `rosbags`, that lacks each message that `is_dropped(topic, number)`."""
    with Reader(bag) as reader, Writer(copy, version=9, storage_plugin=StoragePlugin.MCAP) as out:
        for old in reader.connections:
            described = {"msgdef": old.msgdef.data, "rihs01": old.digest}
            new = out.add_connection(old.topic, old.msgtype, **described)
            for number, (_, time, data) in enumerate(reader.messages([old])):
                if not is_dropped(old.topic.rpartition("/")[2], number):
                    out.write(new, time, data)
    return copy


def test_what_a_bag_lacks_is_said(lockstep, capsys, tmp_path):
    bag = without(lockstep.bag, tmp_path / "a", lambda topic, _: topic == "reference")
    result, notes = replayed(capsys, bag)
    assert "lacks 1 reference" in notes
    assert result["match"]  # The reference is straight between the samples.

    bag = without(lockstep.bag, tmp_path / "b", lambda *message: message == ("status", 20))
    result, notes = replayed(capsys, bag)
    assert "steps have 1 gap" in notes
    assert result["first_difference_at"] == pytest.approx(21 * 0.05)

    bag = without(lockstep.bag, tmp_path / "c", lambda topic, _: topic == "status")
    assert main(["replay", str(bag)]) == 2
    assert "has no controller/status" in capsys.readouterr().err
    # Nor does this copy say how it was sampled, so the snapshots have to.
    recorder = Replay(str(bag), rviz="false").plan(tmp_path).stages[0][1].parameters
    assert (recorder["measurement"], recorder["inputs"][0]) == ("outputs", "joint1")


def test_a_model_of_something_else_is_refused(lockstep, capsys, tmp_path):
    for model, message in [
        (joint_model(), "the model's inputs are shoulder, elbow, and the run's joint1"),
        (replace(load_model(lockstep.model), sample_time=0.1), "the model every 0.1 s"),
    ]:
        model.save(tmp_path / "other.yaml")
        assert main(["replay", str(lockstep.bag), "--model", str(tmp_path / "other.yaml")]) == 2
        assert message in capsys.readouterr().err
