"""Which topic each input goes to, and in which type, as the running nodes show."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from koopman_core.errors import SettingError
from koopman_core.nodes import listeners
from koopman_core.nodes.composing import specimen
from koopman_core.nodes.graph import locate, message_class
from koopman_core.nodes.internals import RCLError
from koopman_core.phrases import listed
from koopman_core.signals.commands import Layout
from koopman_core.signals.fields import type_name
from koopman_core.signals.names import split_name

_TOPIC = "command"
_ARRAY = type_name(Float64MultiArray)
_RETRIES, _RETRY_INTERVAL = 50, 0.002  # An executor lets go of an old endpoint within moments.


class Route(NamedTuple):
    """One topic of the command.

    Attributes:
        name: The topic, before any remapping.
        kind: Its message class.
        inputs: Which of the inputs go there, by their index.
    """

    name: str
    kind: Any
    inputs: tuple[int, ...]
    layout: Layout


def find_routes(
    node: Node, items: Sequence[str], command_type: str = "", *, published: bool = False
) -> list[Route]:
    """Where the inputs go, as far as the graph now shows.

    Selectors with a leading slash go to the topics that they name. So do others that all start with
    a topic, unless `command` is remapped or the robot subscribes to it. The rest go to `command`.

    Args:
        items: The inputs, each as a selector or `NAME=SELECTOR`.
        command_type: Takes the place of the type that the robot subscribes with.
        published: Go by a topic's publishers where the robot has no subscription.

    Raises:
        SettingError: If a topic is not there, or its type does not suit the inputs.
    """

    def types(topic: str) -> set[str]:
        ends = listeners.robot_subscriptions(node, topic)
        if published and not ends:
            ends = node.get_publishers_info_by_topic(topic)
        return {each.topic_type for each in ends}

    selectors = [split_name(item)[1] for item in items]
    command = node.resolve_topic_name(_TOPIC)
    is_remapped = command != node.resolve_topic_name(_TOPIC, only_expand=True)
    is_chosen = is_remapped or listeners.robot_subscriptions(node, command)
    places = [locate(node, selector, types) for selector in selectors]
    by_name = not is_chosen and all(places)
    wanted: dict[str, dict[int, str]] = {} if selectors else {_TOPIC: {}}
    for index, (selector, place) in enumerate(zip(selectors, places, strict=True)):
        if place and (by_name or selector.startswith("/")):
            name = _TOPIC if place.topic == command else place.name
            wanted.setdefault(name, {})[index] = place.field
        elif selector.startswith("/"):
            raise SettingError(
                f"nothing on the robot's side subscribes to the topic of {selector}; "
                f"{listeners.robot_topics(node, selector)}"
            )
        else:
            wanted.setdefault(_TOPIC, {})[index] = selector

    routes = []
    for name, fields in wanted.items():
        topic = node.resolve_topic_name(name)
        kinds = {command_type} if command_type else types(topic) or {_ARRAY}
        if len(kinds) > 1 and _ARRAY not in kinds:
            raise SettingError(f"{topic} takes {listed(sorted(kinds))}; set command_type to one")
        try:
            kind = message_class(_ARRAY if _ARRAY in kinds else kinds.pop())
            layout = Layout.of([*fields.values()], specimen(kind), may_number=name == _TOPIC)
        except SettingError as error:
            raise SettingError(f"on {topic}, {error}") from error
        routes.append(Route(name, kind, tuple(fields), layout))
    return routes


def retried(create: Callable[[], Any]) -> Any:
    """Create an endpoint in place of one of another type, which may take a moment to go."""
    for _ in range(_RETRIES):
        try:
            return create()
        except RCLError:
            time.sleep(_RETRY_INTERVAL)
    return create()
