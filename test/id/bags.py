"""Building messages and writing bags with `rosbags`, for the tests of the bag reader."""

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from koopman_id.readers.bags.decoding import known_types

STORE = known_types()
WALL = 1_700_000_000  # Seconds; receive times are on another clock than the stamps.
STORAGES = {"mcap": StoragePlugin.MCAP, "db3": StoragePlugin.SQLITE3}


def build(kind, **fields):
    return STORE.types[kind.replace("/", "/msg/")](**fields)


def time(seconds):
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return build("builtin_interfaces/Time", sec=sec, nanosec=nanosec)


def header(seconds):
    return build("std_msgs/Header", stamp=time(seconds), frame_id="")


def floats(values):
    return np.array(values, dtype=float).ravel()


def joint_state(seconds, names, position, velocity=(), effort=()):
    values = {"position": floats(position), "velocity": floats(velocity), "effort": floats(effort)}
    return build("sensor_msgs/JointState", header=header(seconds), name=list(names), **values)


def signal(seconds, names, value):
    return build("koopman_control/Signal", header=header(seconds), name=names, value=floats(value))


def command(values):
    layout = build("std_msgs/MultiArrayLayout", dim=[], data_offset=0)
    return build("std_msgs/Float64MultiArray", layout=layout, data=floats(values))


def write_bag(path, messages, storage="mcap", compression=None):
    """Write (topic, seconds received, message) items, in the order of their receive times."""
    writer = Writer(path, version=9, storage_plugin=STORAGES[storage])
    if compression:
        writer.set_compression(*compression)
    connections = {}
    with writer:
        for topic, seconds, message in sorted(messages, key=lambda item: item[1]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            received = WALL * 10**9 + round(seconds * 1e9)
            writer.write(connections[topic], received, STORE.serialize_cdr(message, kind))
    return path


def robot(y, u, namespace="", start=1.0):
    """A real-time run at 20 Hz, with each command a millisecond after its measurement."""
    for k in range(len(y)):
        t = start + 0.05 * k
        yield f"{namespace}/joint_states", t + 0.002, joint_state(t, ["hip", "knee"], y[k])
        yield f"{namespace}/command", t + 0.003, command(u[k])
