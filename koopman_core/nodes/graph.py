"""Finding a selector's topic among the running nodes, and a topic's type among the installed."""

import re
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from rclpy.node import Node

from koopman_core.errors import SettingError
from koopman_core.signals.names import words

_TOKEN = re.compile(r"[/.:]*([A-Za-z_]\w*)(?=$|[/.:\[])", re.ASCII)


class Located(NamedTuple):
    """A selector, split.

    Attributes:
        name: The topic as the node asks for it, before any remapping.
        topic: Its full name in the graph.
        field: What follows it in the selector.
    """

    name: str
    topic: str
    field: str


def locate(node: Node, selector: str, exists: Callable[[str], object]) -> Located | None:
    """The longest topic that the selector starts with, of those for which `exists` holds.

    As everywhere in ROS, a name without a leading slash is within the node's namespace, and is
    remapped. It may spell that namespace out, as names from a bag do. No other namespace is
    searched, for it may be another robot's. A single word without a slash is no topic but a joint.
    """
    if not selector.startswith("/") and len(words(selector)) < 2:
        return None
    own = words(node.get_namespace())
    found, parts, end = None, [], 0
    while token := _TOKEN.match(selector, end):
        parts.append(token[1])
        end = token.end()
        path = "/".join(parts)
        names = [f"/{path}"] if selector.startswith("/") or parts[: len(own)] == own else []
        for name in names if selector.startswith("/") else [*names, path]:
            if exists(topic := node.resolve_topic_name(name)):
                found = Located(name, topic, selector[end:].lstrip("/.:"))
    return found


def published_type(node: Node, topic: str) -> str:
    """The type that the topic's publishers send; empty if there are none."""
    return next((each.topic_type for each in node.get_publishers_info_by_topic(topic)), "")


def message_class(name: str) -> Any:
    """The class for `geometry_msgs/msg/Twist` or `geometry_msgs/Twist`.

    Raises:
        SettingError: If that type is not installed.
    """
    package, kind = name.partition("/")[0], name.rpartition("/")[2]
    try:
        return getattr(import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise SettingError(
            f"the message type {name} is not installed; source the workspace that has it"
        ) from error
