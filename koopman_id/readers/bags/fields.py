"""The numbers in a message, by name."""

from collections.abc import Iterator
from dataclasses import is_dataclass
from functools import cache
from typing import Any

import numpy as np

from koopman_core.measurements import JOINT_FIELDS

JOINT_STATE = "sensor_msgs/msg/JointState"
SIGNAL = "koopman_control/msg/Signal"
SNAPSHOT = "koopman_control/msg/Snapshot"
_LONGEST_ARRAY = 64  # A longer one is an image or a scan.
_NOT_SIGNALS = ("header", "layout", "stamp", "__msgtype__")


def nanoseconds(time: Any) -> int:
    """A Time message as one integer."""
    return int(time.sec) * 1_000_000_000 + int(time.nanosec)


def stamp(message: Any) -> int:
    """The header stamp in nanoseconds, or 0 if there is none."""
    return nanoseconds(message.header.stamp) if hasattr(message, "header") else 0


def numbers(message: Any) -> dict[str, float]:
    """Joints as `JOINT.position` and so on, a Signal by its names, the rest as `linear.x`."""
    if message.__msgtype__ == SIGNAL:
        return dict(_named(message.name, message.value, ""))
    if message.__msgtype__ == JOINT_STATE:
        return {
            name: value
            for field in JOINT_FIELDS
            for name, value in _named(message.name, getattr(message, field), f".{field}")
        }
    return dict(_leaves(message, ""))


def _named(names: list[str], values: Any, suffix: str) -> Iterator[tuple[str, float]]:
    """An array of another length than the names is absent: whose numbers it holds is unknown."""
    if len(names) == len(values):
        yield from zip([name + suffix for name in names], values.tolist(), strict=True)


def _leaves(value: Any, path: str) -> Iterator[tuple[str, float]]:
    if isinstance(value, int | float):
        yield path, float(value)
    elif isinstance(value, np.ndarray | list):
        if len(value) <= _LONGEST_ARRAY:
            items = value.tolist() if isinstance(value, np.ndarray) else value
            for index, item in enumerate(items):
                yield from _leaves(item, f"{path}[{index}]")
    elif is_dataclass(value):
        for name in _signal_fields(tuple(value.__dataclass_fields__)):
            yield from _leaves(getattr(value, name), f"{path}.{name}" if path else name)


@cache
def _signal_fields(names: tuple[str, ...]) -> list[str]:
    """Constants have upper-case names."""
    return [
        name
        for name in names
        if name.islower() and name not in _NOT_SIGNALS and not name.endswith("covariance")
    ]
