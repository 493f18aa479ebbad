"""Which field of a command message each input goes into."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from koopman_core.errors import SettingError
from koopman_core.phrases import listed
from koopman_core.settings import Names, Settings, parameter
from koopman_core.signals.fields import key_field, paths, read, steps, type_name
from koopman_core.signals.names import JOINT_FIELDS, words
from koopman_core.signals.selectors import contains

# Where inputs go that name no field: those of a MultiArray, Signal, MultiDOFCommand and trajectory.
_PLAIN = ("data", "data[*]", "value[*]", "values[*]", "points[*].positions[*]")
_PLURALS = {"position": "positions", "velocity": "velocities"}
_TOKENS = re.compile(r"\[([^\]]*)\]|([^/.:\[\]\s]+)")


@dataclass(frozen=True)
class CommandSettings(Settings):
    """The parameters of every node that sends or reads commands."""

    command_type: str = parameter(
        "", "The command's message type; empty is the one that the robot subscribes with."
    )
    command_constants: Names = parameter(
        (), "FIELD=VALUE for other fields of the command, such as header.frame_id=base_link."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all("=" in pair for pair in self.command_constants):
            raise SettingError("each entry of command_constants must be FIELD=VALUE")


@dataclass(frozen=True)
class Layout:
    """The inputs' places in one type of message.

    Attributes:
        fields: A path for each input, as `fields.read` takes it.
        in_order: Whether the inputs are simply the array `data`, whatever their names.
    """

    fields: tuple[str, ...]
    in_order: bool = False

    @classmethod
    def of(cls, selectors: Sequence[str], specimen: Any, may_number: bool = True) -> "Layout":
        """Find the field that each selector means.

        Args:
            selectors: Fields such as `linear.x` and `positions[elbow]`, or mere names. Words in
                front that the message lacks are passed over, for they may be a topic.
            specimen: A message of the type, with an entry in every array that may be used.
            may_number: Whether mere names go into a MultiArray in their order.

        Raises:
            SettingError: If an input has no field of its own.
        """
        patterns = [*dict.fromkeys(re.sub(r"\[.*?\]", "[*]", path) for path in paths(specimen))]
        kind, by_joint = type_name(type(specimen)), bool(key_field(specimen))
        found = [_fields(selector, patterns, by_joint) for selector in selectors]
        if may_number and patterns == ["data[*]"] and not (found and all(found)):
            return cls(tuple(f"data[{index}]" for index in range(len(selectors))), in_order=True)
        for selector, fields in zip(selectors or ["the inputs"], found or [[]], strict=True):
            if len(fields) != 1:
                offer = listed(fields or patterns).replace("*", "JOINT" if by_joint else "N")
                raise SettingError(
                    f"{kind} has {'several fields' if fields else 'no field'} for "
                    f"{selector}; list the inputs as NAME=FIELD, from: {offer}"
                )
        layout = cls(tuple(fields[0] for fields in found))
        if len(set(layout.fields)) < len(selectors):
            raise SettingError(f"{listed(selectors)} would share a field of {kind}")
        return layout

    @property
    def takes_positions(self) -> bool:
        """Whether a command of zero would send the robot somewhere, and not stop it."""
        names = {name for field in self.fields for name, _ in steps(field)}
        return bool(names & {"position", "positions", "orientation"})

    def read(self, message: Any) -> list[float]:
        """The inputs in a message; NaN for one that it lacks."""
        if self.in_order:
            return [*map(float, message.data)]
        return [float("nan") if value is None else value for value in read(message, self.fields)]


def _fields(selector: str, patterns: Sequence[str], by_joint: bool) -> list[str]:
    """The fields that fit best. A pattern is a path with `[*]` for each index."""
    vocabulary = {word for pattern in patterns for word in words(pattern)}
    joint, _, quantity = selector.rpartition(".")
    if by_joint and joint and quantity in JOINT_FIELDS and "[" not in selector:
        selector = f"{quantity if quantity in vocabulary else _PLURALS.get(quantity)}[{joint}]"
    tokens = [
        (key or word, not word or word.isdecimal()) for key, word in _TOKENS.findall(selector)
    ]
    if by_joint and tokens and tokens[-1][0] not in vocabulary:
        tokens[-1] = tokens[-1][0], True
    for start in range(len(tokens)):
        names = [text for text, is_key in tokens[start:] if not is_key]
        keys = [text for text, is_key in tokens[start:] if is_key]
        fits = [p for p in patterns if names and contains(words(p), names)]
        if fields := [field for pattern in fits if (field := _filled(pattern, keys, by_joint))]:
            return fields
    if "." in selector or "[" in selector:
        return []
    if not selector:  # Only the topic was named.
        return [pattern for pattern in patterns if "*" not in pattern]
    plain = [p for p in patterns if p in _PLAIN and ("*" in p) == by_joint]
    return [_filled(pattern, [selector] * by_joint, by_joint) for pattern in plain]


def _filled(pattern: str, keys: Sequence[str], by_joint: bool) -> str:
    """The pattern with these keys last and index 0 before them; empty if they do not suit it."""
    *parts, end = pattern.split("*")
    indices = ["0"] * (len(parts) - len(keys)) + [*keys]
    numbered = [True] * len(parts)
    if by_joint and pattern.endswith("]"):
        numbered[-1] = False
    if [index.isdecimal() for index in indices] != numbered:
        return ""
    return "".join(part + index for part, index in zip(parts, indices, strict=True)) + end
