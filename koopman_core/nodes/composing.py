"""Writing a command's values into a message of any installed type."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from rclpy.duration import Duration

from koopman_core.errors import SettingError
from koopman_core.nodes.graph import message_class
from koopman_core.signals.fields import ANGLES, is_quaternion, key_field, keys, steps, to_quaternion

_ELEMENT = re.compile(r"(?:sequence<)?([\w/]+)")  # Of `sequence<double, 3>` and `double[9]`.
_ZEROS = {"double": 0.0, "float": 0.0, "boolean": False}


class _Slot(NamedTuple):
    """A number in a message: an attribute of `holder`, or an entry if `key` is an index."""

    holder: Any
    key: Any
    kind: str

    def write(self, value: Any) -> None:
        if "int" in self.kind:
            limits = np.iinfo(self.kind)
            value = min(max(round(float(value)), limits.min), limits.max)
        elif self.kind == "boolean":
            value = value.lower() in ("true", "1") if isinstance(value, str) else value > 0.5
        elif "string" not in self.kind:
            value = float(value)
        if isinstance(self.key, int):
            self.holder[self.key] = value
        else:
            setattr(self.holder, self.key, value)


class Composer:
    """Fills one message again and again.

    Args:
        kind: The message's class.
        fields: The path of each value. Joints in brackets become the message's joint names.
        constants: `FIELD=VALUE` for fields that never change. Others keep their defaults.
        period: Seconds from one command to the next, in which a trajectory's point is reached.

    Raises:
        SettingError: If a constant does not suit the type, or an array would have a hole.
    """

    def __init__(
        self, kind: Any, fields: Sequence[str], constants: Sequence[str], period: float
    ) -> None:
        self.message = kind()
        self._angles: dict[int, tuple[Any, list[float]]] = {}
        self._arrays: dict[int, tuple[str, Any, set[int]]] = {}
        self._slots = [self._slot(field) for field in fields]
        for point in getattr(self.message, "points", ()):
            if hasattr(point, "time_from_start"):
                point.time_from_start = Duration(seconds=period).to_msg()
        for field, _, value in (pair.partition("=") for pair in constants):
            try:
                self._slot(field.strip()).write(value.strip())
            except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
                raise SettingError(
                    f"the command cannot take the constant {field}={value}"
                ) from error
        for name, entries, used in self._arrays.values():
            if len(used) < max(len(entries), len(keys(self.message))):
                raise SettingError(
                    f"every entry of {name} needs a value; add the others to the inputs or to "
                    "command_constants"
                )

    def compose(self, values: Sequence[float]) -> Any:
        """The message, with these values in it. Whole-number fields get the nearest that fits."""
        for slot, value in zip(self._slots, values, strict=True):
            slot.write(value)
        for quaternion, angles in self._angles.values():
            quaternion.x, quaternion.y, quaternion.z, quaternion.w = to_quaternion(*angles)
        return self.message

    def _slot(self, path: str) -> _Slot:
        """Make room for a field."""
        value, kind, name = self.message, "", ""
        for field, key in steps(path):
            if field in ANGLES and is_quaternion(value):
                _, angles = self._angles.setdefault(id(value), (value, [0.0] * 3))
                return _Slot(angles, ANGLES.index(field), "double")
            if field:
                name, kind = field, value.get_fields_and_field_types()[field]
                slot, value = _Slot(value, field, kind), getattr(value, field)
                continue
            index = int(key) if key.isdecimal() else self._joint_index(key)
            if kind.startswith("sequence"):
                value.extend(_blank(kind) for _ in range(index + 1 - len(value)))
                if "/" not in kind:
                    self._arrays.setdefault(id(value), (name, value, set()))[2].add(index)
            elif index >= len(value):
                raise SettingError(f"{name} has only {len(value)} entries, so there is no {path}")
            slot, value = _Slot(value, index, _element(kind)), value[index]
        return slot

    def _joint_index(self, joint: str) -> int:
        joints = getattr(self.message, key_field(self.message))
        if joint not in joints:
            joints.append(joint)
        return int(joints.index(joint))


def specimen(kind: Any) -> Any:
    """A message with one entry in each array of numbers or messages, to show all its fields."""
    message = kind()
    for name, field_kind in kind.get_fields_and_field_types().items():
        element, is_sequence = _element(field_kind), field_kind.startswith("sequence")
        if "/" in element and is_sequence:
            setattr(message, name, [specimen(message_class(element))])
        elif "/" in element and "[" not in field_kind:
            setattr(message, name, specimen(message_class(element)))
        elif is_sequence and (element in _ZEROS or "int" in element):
            getattr(message, name).append(_blank(field_kind))
    return message


def _element(kind: str) -> str:
    return _ELEMENT.findall(kind)[0]


def _blank(kind: str) -> Any:
    element = _element(kind)
    return message_class(element)() if "/" in element else _ZEROS.get(element, 0)
