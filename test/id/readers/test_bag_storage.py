"""Every way to store a bag gives the same messages, and a damaged one the whole ones."""

import shutil
import sqlite3
from contextlib import closing

import mcap.writer
import numpy as np
import pytest
from rosbags import rosbag1
from rosbags.rosbag2 import CompressionFormat, CompressionMode
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from koopman_core.errors import DataError
from koopman_id.readers import read_data
from koopman_id.readers.bags import open_bag
from koopman_id.readers.bags.decoding import OWN_TYPES, decoder, known_types
from koopman_id.readers.bags.storage import Topic
from test import ROOT
from test.id.bags import STORAGES, STORE, command, joint_state, robot, signal, write_bag
from test.id.logs import assert_episodes, run, said

Y, U = run(300)
MESSAGES = list(robot(Y, U))


def storage_file(bag):
    return next(file for file in bag.iterdir() if file.name != "metadata.yaml")


def assert_prefix(data, least):
    rows = len(data.episodes[0])
    assert least <= rows < len(Y)
    assert_episodes(data, (Y[:rows], U))
    assert said(data, "cut off")


def write_mcap(path, messages, definitions=None, **options):
    """With the format's own library, which chunks and compresses as rosbag2 does."""
    with path.open("wb") as file:
        writer, channels = mcap.writer.Writer(file, **options), {}
        writer.start(profile="ros2")
        for topic, seconds, kind, data in messages:
            if topic not in channels:
                encoding, text = (definitions or {}).get(kind, ("ros2msg", ""))
                schema = writer.register_schema(kind, encoding, text.encode())
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            writer.add_message(channels[topic], round(seconds * 1e9), data, 0)
        writer.finish()
    return path


def serialized(messages):
    return [
        (topic, t, m.__msgtype__, bytes(STORE.serialize_cdr(m, m.__msgtype__)))
        for topic, t, m in messages
    ]


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("mode", ["NONE", "FILE", "MESSAGE"])
def test_storages_and_compressions(tmp_path, storage, mode):
    compression = mode != "NONE" and (CompressionMode[mode], CompressionFormat.ZSTD)
    bag = write_bag(tmp_path / "bag", MESSAGES[:60], storage, compression)
    for path in (bag, bag / "metadata.yaml", storage_file(bag)):
        assert_episodes(data := read_data(path), (Y[:30], U))
        assert not said(data, "cut off")
    (bag / "metadata.yaml").unlink()
    assert_episodes(data := read_data(bag), (Y[:30], U))
    assert said(data, "no metadata.yaml")


@pytest.mark.parametrize("storage", STORAGES)
def test_split_files_are_read_in_their_order(tmp_path, storage):
    bag = tmp_path / "50% done?"
    bag.mkdir()
    for index in range(12):
        part = write_bag(tmp_path / str(index), MESSAGES[20 * index : 20 * index + 20], storage)
        storage_file(part).rename(bag / f"bag_{index}.{storage}")
    names = "".join(f"  - bag_{index}.{storage}\n" for index in range(12))
    (bag / "metadata.yaml").write_text(f"relative_file_paths:\n{names}")
    assert_episodes(data := read_data(bag), (Y[:120], U))
    assert not said(data, "cut off")

    (bag / f"bag_1.{storage}").unlink()
    (bag / f"bag_12.{storage}").touch()
    assert_episodes(data := read_data(bag), (Y[:10], U), (Y[20:120], U[20:]))
    assert said(data, f"lists bag_1.{storage}")


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("part", [0.45, 0.6, 0.8])
def test_a_file_cut_short(tmp_path, storage, part):
    file = storage_file(write_bag(tmp_path / "bag", MESSAGES, storage))
    file.write_bytes(file.read_bytes()[: int(part * file.stat().st_size)])
    assert_prefix(read_data(tmp_path / "bag"), least=(part - 0.3) * len(Y))


@pytest.mark.parametrize("compression", list(mcap.writer.CompressionType))
def test_compressed_chunks_cut_anywhere(tmp_path, compression):
    path = tmp_path / "bag.mcap"
    write_mcap(path, serialized(MESSAGES[:40]), compression=compression, chunk_size=800)
    with open_bag(path) as bag:
        everything = list(bag.records())
    whole, counts = path.read_bytes(), []
    for length in range(len(whole) // 4, len(whole), 37):
        path.write_bytes(whole[:length])
        with open_bag(path) as bag:
            records = list(bag.records())
        assert records == everything[: len(records)]
        counts.append(len(records))
    assert counts == sorted(counts)
    assert 0 < counts[0] < counts[-1] == 40


def test_rows_that_span_pages_of_a_cut_database(tmp_path):
    rng = np.random.default_rng(0)
    messages = [("/wide", k, command(rng.random(rng.integers(1500)))) for k in range(60)]
    file = storage_file(write_bag(tmp_path / "bag", messages, "db3"))
    with open_bag(file) as bag:
        everything = list(bag.records())
    whole = file.read_bytes()
    for part in (0.3, 0.7, 0.999):
        file.write_bytes(whole[: int(part * len(whole))])
        with open_bag(file) as bag:
            records = list(bag.records())
        assert records == everything[: len(records)]
        assert len(records) > (part - 0.15) * 60


def test_messages_still_in_the_write_ahead_log(tmp_path):
    live = storage_file(write_bag(tmp_path / "live", MESSAGES, "db3"))
    with closing(sqlite3.connect(live, isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages").fetchall()
        database.execute("DELETE FROM messages")
        database.execute("PRAGMA journal_mode = WAL")
        database.executescript("PRAGMA wal_autocheckpoint = 0; PRAGMA synchronous = OFF")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows[:400])
        killed = shutil.copytree(live.parent, tmp_path / "killed")
    before = {file: file.read_bytes() for file in killed.iterdir()}
    assert_prefix(read_data(killed), least=200)
    assert before == {file: file.read_bytes() for file in killed.iterdir()}


def test_own_types_need_no_definitions(tmp_path):
    messages = [("/outputs", k * 0.05, signal(k * 0.05, ["a", "b"], y)) for k, y in enumerate(Y)]
    messages += [("/command", k * 0.05 + 0.001, command(u)) for k, u in enumerate(U)]
    bag = write_bag(tmp_path / "bag", messages, "db3")
    with closing(sqlite3.connect(storage_file(bag))) as database:
        database.executescript("DROP TABLE message_definitions; DROP TABLE schema")
    assert_episodes(read_data(bag), (Y, U))


def test_own_types_match_their_msg_files():
    files = sorted((ROOT / "msg").glob("*.msg"))
    assert {f"koopman_control/msg/{file.stem}" for file in files} == set(OWN_TYPES)
    for file in files:
        name = f"koopman_control/msg/{file.stem}"
        assert get_types_from_msg(file.read_text(), name)[name] == known_types().fielddefs[name]


IDL = "module rig { module msg { struct Gauge { double level; double flow; }; }; };"


@pytest.mark.parametrize(
    "definition",
    [
        ("ros2msg", "float64 level\nfloat64 flow"),
        ("ros2idl", f"{'=' * 80}\nIDL: rig/msg/Gauge\n{IDL}"),
        ("ros2msg", ""),
    ],
)
def test_a_foreign_type_needs_its_definition(tmp_path, definition):
    gauge = [
        ("/gauge", k * 0.05 + 1.002, "rig/msg/Gauge", b"\0\1\0\0" + y.astype("<f8").tobytes())
        for k, y in enumerate(Y)
    ]
    messages = sorted(gauge + serialized(MESSAGES), key=lambda item: item[1])
    path = write_mcap(tmp_path / "bag.mcap", messages, {"rig/msg/Gauge": definition})
    assert_episodes(read_data(path), (Y, U))
    if definition[1]:
        assert_episodes(read_data(path, outputs="/gauge"), (Y, U))
    else:
        with pytest.raises(DataError, match="no definition of rig/msg/Gauge"):
            read_data(path, outputs="/gauge")


def test_stray_bytes_are_tolerated_and_damage_is_counted(tmp_path):
    ((_, _, kind, data),) = serialized([("", 0, joint_state(1, ["hip"], [2.5]))])
    np.testing.assert_array_equal(decoder("", Topic(kind))(data + bytes(4)).position, [2.5])
    messages = serialized(MESSAGES)
    messages[200] = (*messages[200][:3], messages[200][3][:30])
    data = read_data(write_mcap(tmp_path / "bag.mcap", messages))
    assert_episodes(data, (Y[:100], U), (Y[101:], U[101:]))
    assert said(data, "1 damaged message on /joint_states")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("bag/a.pdf", b"%PDF", "holds no bag and no table"),
        ("bag/a.mcap", b"", "no whole message"),
        ("bag/a.db3", b"SQLite format 3\0" + bytes(200), "no whole message"),
        ("bag/a.mcap", b"<p>not found</p>" * 20, "neither MCAP nor sqlite3"),
        ("bag", b"#ROSBAG V2.0\n", "ROS 1 bag .*rosbag reindex"),
    ],
)
def test_what_is_no_bag_is_refused(tmp_path, name, content, message):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(DataError, match=message):
        read_data(tmp_path / "bag")


@pytest.mark.parametrize("compression", [None, *rosbag1.Writer.CompressionFormat])
def test_ros_1_bags_with_types_of_their_own(tmp_path, compression):
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("Header header\nfloat64[] jointAngles", "rig/msg/State"))
    writer, types = rosbag1.Writer(tmp_path / "run.bag"), store.types
    if compression:
        writer.set_compression(compression)
    with writer:
        states = writer.add_connection("/state", "rig/msg/State", typestore=store)
        commands = writer.add_connection("/volts", "std_msgs/msg/Float64", typestore=store)
        for k in range(100):
            now = 10**18 + 50_000_000 * k
            stamp = types["builtin_interfaces/msg/Time"](*divmod(now, 10**9))
            state = types["rig/msg/State"](types["std_msgs/msg/Header"](k, stamp, ""), Y[k])
            writer.write(states, now + 10**6, store.serialize_ros1(state, states.msgtype))
            writer.write(commands, now + 2 * 10**6, U[k].astype("<f8").tobytes())
    for path in (tmp_path / "run.bag", tmp_path):
        assert_episodes(read_data(path, outputs="/state", inputs="/volts"), (Y[:100], U))


def test_a_real_ros_1_arm_has_the_same_names_on_both_sides(shared_data):
    data = read_data(path := shared_data / "logs/hebi_ros1.bag")
    assert data.input_names == data.output_names == tuple(f"Red/{n}.position" for n in (1, 2, 3))
    (episode,), (again,) = data.episodes, read_data(path, model=data).episodes
    assert (data.sample_time, len(episode)) == (0.01, 1049)
    np.testing.assert_array_equal(again.inputs, episode.inputs)
    assert 0 < np.abs(episode.outputs - episode.inputs).mean() < 0.05
