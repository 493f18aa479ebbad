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


def vector(x=0.0, y=0.0, z=0.0, kind="Vector3"):
    return build(f"geometry_msgs/{kind}", x=x, y=y, z=z)


def twist(speed, turn=0.0):
    return build("geometry_msgs/Twist", linear=vector(speed), angular=vector(z=turn))


def odometry(seconds, x, y, yaw, speed=0.0):
    turned = build("geometry_msgs/Quaternion", x=0.0, y=0.0, z=np.sin(yaw / 2), w=np.cos(yaw / 2))
    pose = build("geometry_msgs/Pose", position=vector(x, y, kind="Point"), orientation=turned)
    spread = floats(range(36))
    return build(
        "nav_msgs/Odometry",
        header=header(seconds),
        child_frame_id="",
        pose=build("geometry_msgs/PoseWithCovariance", pose=pose, covariance=spread),
        twist=build("geometry_msgs/TwistWithCovariance", twist=twist(speed), covariance=spread),
    )


def trajectory(names, positions):
    rest = {field: floats([]) for field in ("velocities", "accelerations", "effort")}
    after = build("builtin_interfaces/Duration", sec=0, nanosec=50_000_000)
    kind = "trajectory_msgs/JointTrajectory"
    point = build(f"{kind}Point", positions=floats(positions), time_from_start=after, **rest)
    return build(kind, header=header(0), joint_names=list(names), points=[point])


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
