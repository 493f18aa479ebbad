"""How signals are named.

A joint gives `JOINT.position`, `JOINT.velocity` and `JOINT.effort`, and its bare name means its
position. Any other number in a message is named by its topic and field: `odom.twist.linear.x`.
"""

import re
from collections.abc import Sequence
from contextlib import suppress

from koopman_core.errors import UnknownNameError

JOINT_FIELDS = ("position", "velocity", "effort")
_RENAMED = re.compile(r"([^=]+)=(.+)")


def short_name(name: str) -> str:
    """The spelling in which `JOINT` and `JOINT.position` are equal."""
    return name.removesuffix(".position")


def is_position(name: str) -> bool:
    """Whether this is the full name of a joint's position."""
    return name != short_name(name)


def is_velocity(name: str) -> bool:
    """Whether the signal is zero on a robot at rest: a joint's velocity, or part of a twist."""
    return name.endswith(".velocity") or bool({"twist", "angular_velocity"} & set(words(name)))


def commanded_joint(name: str) -> str:
    """The joint in an input such as `arm.joint_trajectory.positions[elbow]`; else empty."""
    found = re.search(r"\bpositions\[(.+)\]$", name)
    return found[1] if found else ""


def words(text: str) -> list[str]:
    """The parts of a name or selector, between which any of `/ . : [ ]` may stand."""
    return re.findall(r"[^/.:\[\]*\s]+", text)


def split_name(item: str) -> tuple[str, str]:
    """The name and the selector of `NAME=SELECTOR`. A selector alone is its own name."""
    renamed = _RENAMED.fullmatch(item)
    return (renamed[1].strip(), renamed[2].strip()) if renamed else (item, item)


def names_of(items: Sequence[str]) -> tuple[str, ...]:
    """The name of each `NAME=SELECTOR` or selector."""
    return tuple(split_name(item)[0] for item in items)


def addressed(names: Sequence[str], items: Sequence[str]) -> list[str]:
    """These names as `NAME=SELECTOR`, where one of the items says which selector that is."""
    selectors = {}
    for name, selector in map(split_name, items):
        with suppress(UnknownNameError):
            selectors[_as_output(name, names)] = selector
    return [f"{name}={selectors[name]}" if name in selectors else name for name in names]


def as_outputs(
    names: Sequence[str], output_names: Sequence[str], what: str = "output"
) -> tuple[str, ...]:
    """Spell each name as the outputs do.

    `JOINT` and `JOINT.position` are the same signal, and a selector such as `/odom.position.x`
    finds `odom.pose.pose.position.x`.

    Raises:
        UnknownNameError: If a name fits no output, or more than one. It calls that a `what`.
    """
    return tuple(_as_output(name, output_names, what) for name in names)


def are_same(names: Sequence[str], others: Sequence[str]) -> bool:
    """Whether both list the same signals in the same order, as `as_outputs` spells them."""
    with suppress(UnknownNameError):
        return as_outputs(names, others) == tuple(others)
    return False


def _as_output(name: str, output_names: Sequence[str], what: str = "output") -> str:
    for spelling in (name, f"{name}.position", short_name(name)):
        if spelling in output_names:
            return spelling
    found = [output for output in output_names if _abbreviates(words(name), words(output))]
    if len(found) != 1:
        raise UnknownNameError(what, name, output_names)
    return found[0]


def _abbreviates(short: list[str], full: list[str]) -> bool:
    """Whether `short` is `full` with at most one run of words left out before its end."""
    return len(short) <= len(full) and any(
        short == full[:cut] + full[len(full) - len(short) + cut :] for cut in range(len(short))
    )
