"""The numbers in a message, by name. A message is one of rclpy, or one that `rosbags` decoded."""

import math
import re
from array import array
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from koopman_core.signals.names import JOINT_FIELDS

SECOND = 1_000_000_000  # In the nanoseconds that ROS counts.
JOINT_STATE = "sensor_msgs/msg/JointState"
JOINT_TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
SIGNAL = "koopman_control/msg/Signal"
SNAPSHOT = "koopman_control/msg/Snapshot"
ANGLES = ("roll", "pitch", "yaw")  # About the fixed x, y and z axes, in that order, as in tf2.
_KEY_FIELDS = ("joint_names", "dof_names", "names", "name")
_LONGEST_LISTED = 64  # A longer array is an image or a scan.
_NOT_LISTED = ("header", "layout", "stamp")
_ARRAYS = (np.ndarray, array, list)


def type_name(kind: Any) -> str:
    """The name of a message class, such as `geometry_msgs/msg/Twist`."""
    return (
        getattr(kind, "__msgtype__", "") or f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"
    )


def nanoseconds(time: Any) -> int:
    """A Time or Duration message as one integer."""
    return int(time.sec) * SECOND + int(time.nanosec)


def stamp(message: Any) -> int:
    """The header stamp in nanoseconds, or 0 if there is none."""
    time = getattr(getattr(message, "header", None), "stamp", None)
    return 0 if time is None else nanoseconds(time)


def numbers(message: Any) -> dict[str, float]:
    """A JointState as `JOINT.position` and so on, a Signal by its names, the rest by `paths`."""
    kind = type_name(type(message))
    if kind == SIGNAL:
        return _named(message.name, message.value, "")
    if kind == JOINT_STATE:
        parts = (_named(message.name, getattr(message, f), f".{f}") for f in JOINT_FIELDS)
        return {name: value for part in parts for name, value in part.items()}
    return paths(message)


def paths(message: Any) -> dict[str, float]:
    """The numbers by their place: `linear.x`, `data[0]`, `orientation.yaw`, `positions[elbow]`.

    An array goes by joint if the message names as many joints. Covariances and long arrays are not
    listed, but `read` finds their entries.
    """
    return dict(_leaves(message, "", keys(message)))


def read(message: Any, fields: Sequence[str]) -> list[float | None]:
    """The value of each field as `numbers` or `paths` names it; None where the message lacks it."""
    table = numbers(message) if type_name(type(message)) in (JOINT_STATE, SIGNAL) else {}
    return [table[field] if field in table else _at(message, field) for field in fields]


def key_field(message: Any) -> str:
    """The field that names the entries of the message's arrays; empty if there is none."""
    return next((name for name in _KEY_FIELDS if isinstance(getattr(message, name, 0), list)), "")


def keys(message: Any) -> list[str]:
    """The names of the entries of the message's arrays, mostly joints."""
    return getattr(message, key_field(message), [])


@lru_cache(maxsize=4096)
def steps(path: str) -> list[tuple[str, str]]:
    """A path's parts. Each is a field's name and "", or "" and the index or joint in brackets."""
    return re.findall(r"([^.\[\]]+)|\[([^\]]*)\]", path)


def is_quaternion(value: Any) -> bool:
    """Whether this part of a message has just the fields x, y, z and w."""
    return sorted(_field_names(value)) == ["w", "x", "y", "z"]


def to_angles(quaternion: Any) -> tuple[float, float, float]:
    """Roll, pitch and yaw in radians. All are NaN for a quaternion of zeros, which is unset."""
    x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
    if not (x or y or z or w):
        return math.nan, math.nan, math.nan
    # Entries of the rotation matrix, times the squared length, which cancels.
    xx, yx = w * w + x * x - y * y - z * z, 2 * (x * y + w * z)
    zx, zy, zz = 2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z
    return math.atan2(zy, zz), math.atan2(-zx, math.hypot(xx, yx)), math.atan2(yx, xx)


def to_quaternion(roll: float, pitch: float, yaw: float) -> tuple[float, float, float, float]:
    """The x, y, z and w of the rotation for which `to_angles` gives these."""
    halves = roll / 2, pitch / 2, yaw / 2
    (sr, sp, sy), (cr, cp, cy) = map(math.sin, halves), map(math.cos, halves)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def _named(names: list[str], values: Any, suffix: str) -> dict[str, float]:
    """An array of another length than the names is absent: whose numbers it holds is unknown."""
    if len(names) != len(values):
        return {}
    return dict(zip([name + suffix for name in names], values.tolist(), strict=True))


def _leaves(value: Any, path: str, joints: list[str]) -> Iterator[tuple[str, float]]:
    if isinstance(value, int | float):
        yield path, float(value)
    elif isinstance(value, _ARRAYS):
        if len(value) <= _LONGEST_LISTED:
            items = value if isinstance(value, list) else value.tolist()
            by_joint = len(items) == len(joints) and not isinstance(value, list)
            for key, item in zip(joints if by_joint else range(len(items)), items, strict=True):
                yield from _leaves(item, f"{path}[{key}]", joints)
    else:
        stem = path and f"{path}."
        for name in _field_names(value):
            if name not in _NOT_LISTED and not name.endswith("covariance"):
                yield from _leaves(getattr(value, name), stem + name, joints)
        if is_quaternion(value):
            yield from zip([stem + name for name in ANGLES], to_angles(value), strict=True)


def _at(message: Any, path: str) -> float | None:
    value, joints = message, keys(message)
    for name, key in steps(path):
        if name in _field_names(value):
            value = getattr(value, name)
        elif name in ANGLES and is_quaternion(value):
            value = to_angles(value)[ANGLES.index(name)]
        elif not isinstance(value, _ARRAYS):
            return None
        elif key in joints and len(value) == len(joints) and not isinstance(value, list):
            value = value[joints.index(key)]
        elif key.isdecimal() and int(key) < len(value):
            value = value[int(key)]
        else:
            return None
    return float(value) if isinstance(value, int | float | np.number | np.bool_) else None


def _field_names(value: Any) -> tuple[str, ...]:
    kind: Any = type(value)
    return _declared_fields(kind)


@cache
def _declared_fields(kind: Any) -> tuple[str, ...]:
    if hasattr(kind, "get_fields_and_field_types"):
        return tuple(kind.get_fields_and_field_types())
    names = getattr(kind, "__dataclass_fields__", ())  # Constants have upper-case names.
    return tuple(name for name in names if not name.isupper() and name != "__msgtype__")
