"""The joints of a robot, from its URDF."""

import math
from contextlib import suppress
from dataclasses import dataclass
from xml.etree import ElementTree

from koopman_core.settings import Names

_MOVABLE = ("revolute", "continuous", "prismatic")


@dataclass(frozen=True)
class Joint:
    """A joint's limits, in rad, rad/s and N m, or in m, m/s and N if it slides.

    Attributes:
        interfaces: What ros2_control can command it with, as far as the URDF says.
    """

    slides: bool = False
    lower: float = -math.inf
    upper: float = math.inf
    velocity: float = math.inf
    effort: float = math.inf
    interfaces: Names = ()


def read_joints(urdf: str) -> dict[str, Joint]:
    """The joints that move by themselves, in the file's order. Text that is no URDF has none."""
    try:
        robot = ElementTree.fromstring(urdf.strip())
    except ElementTree.ParseError:
        return {}
    interfaces = {
        joint.get("name"): tuple(each.get("name", "") for each in joint.iter("command_interface"))
        for joint in robot.findall("ros2_control/joint")
    }
    return {
        joint.get("name", ""): _joint(joint, interfaces.get(joint.get("name"), ()))
        for joint in robot.findall("joint")
        if joint.get("type") in _MOVABLE and joint.find("mimic") is None
    }


def _joint(element: ElementTree.Element, interfaces: Names) -> Joint:
    given = {}
    for limit in element.findall("limit"):
        for name, text in limit.items():
            with suppress(ValueError):
                given[name] = float(text)
    # Exporters write zero for a limit that nobody entered.
    limits = {name: given[name] for name in ("velocity", "effort") if given.get(name, 0) > 0}
    lower, upper = given.get("lower", 0.0), given.get("upper", 0.0)
    if element.get("type") != "continuous" and lower < upper:
        limits |= {"lower": lower, "upper": upper}
    return Joint(element.get("type") == "prismatic", **limits, interfaces=interfaces)
