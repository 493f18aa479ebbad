"""Who else is on a topic: the robot, nodes that only look on, and rival publishers."""

import difflib
import re
import time
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from typing import Any

from rclpy.duration import Infinite
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSCompatibility, qos_check_compatible
from rclpy.topic_endpoint_info import TopicEndpointInfo
from std_msgs.msg import Empty

from koopman_core.phrases import listed
from koopman_core.signals.fields import type_name

# Nothing is sent on this hidden topic of a node. To have it says that the node moves no robot.
_ONLOOKER = "_onlooker"
_TOOLS = re.compile(r"_ros2cli|rosbag2_|rqt_|rviz|plotjuggler|foxglove|(bag_)?recorder$")
_PLUMBING = re.compile(
    r"(rcl_interfaces|(rosgraph|lifecycle|diagnostic)_msgs)/|.*/(Snapshot|ControllerStatus)"
)
_NAMELESS = "_NODE_NAME_UNKNOWN_"
_MOST_TOPICS = 8  # In one message; the likeliest come first.
_NAMING_TIME = 2.0  # Seconds by which discovery may know an endpoint before, or after, its node.
_nameless_since: dict[bytes, float] = {}


def declare_onlooker(node: Node) -> None:
    """Mark a node whose subscription to the command must not be taken for the robot's."""
    node.create_publisher(Empty, f"~/{_ONLOOKER}", 1)


def robot_subscriptions(node: Node, topic: str) -> list[TopicEndpointInfo]:
    """The topic's subscriptions, without those of this node, our recorders and ROS's own tools.

    Those of no node count only if there are no others. Fast DDS can miss the end of a subscription
    that lived for a moment, as ours do that change their type, and then lists it for ever.
    """
    others = [
        each
        for each in _identified(node.get_subscriptions_info_by_topic(topic))
        if not _TOOLS.match(each.node_name) and not _is_ours(node, each)
    ]
    return [each for each in others if each.node_name != _NAMELESS] or others


def why_absent(node: Node, topic: str) -> str:
    """A sentence if nothing on the robot's side subscribes to the topic; else empty."""
    if robot_subscriptions(node, topic):
        return ""
    return f"nothing on the robot's side subscribes to {topic}; {robot_topics(node, topic)}"


def why_unheard(node: Node, publisher: Publisher) -> str:
    """Why nothing on the robot's side would get the publisher's messages; empty if it would."""
    topic = publisher.topic_name
    if not (theirs := robot_subscriptions(node, topic)):
        return why_absent(node, topic)
    # The count of matches and the graph lag each other, so the counts cannot vouch for a type.
    is_our_type = any(each.topic_type == type_name(publisher.msg_type) for each in theirs)
    if is_our_type and publisher.get_subscription_count() >= node.count_subscribers(topic):
        return ""
    obstacles = [_obstacle(publisher, each) for each in theirs]
    return obstacles[0] if all(obstacles) else ""


def robot_topics(node: Node, like: str) -> str:
    """A clause on the topics that the robot does subscribe to, those most `like` a name first."""
    return _offers(node, partial(robot_subscriptions, node), "subscribers", like)


def robot_publications(node: Node, like: str) -> str:
    """Like `robot_topics`, for the topics that are published."""
    return _offers(node, node.get_publishers_info_by_topic, "publishers", like)


def is_matched(node: Node, publisher: Publisher) -> bool:
    """Whether every known subscription that suits the publisher will get its next message."""
    return publisher.get_subscription_count() >= len(_suited(node, publisher))


def have_listeners(node: Node, publishers: Sequence[Publisher], names: Sequence[str]) -> bool:
    """Whether each named node will get the next message of one of the publishers.

    If not, this says every few seconds who is missing.
    """
    listening = {
        subscription.node_name
        for publisher in publishers
        if publisher.get_subscription_count() >= len(suited := _suited(node, publisher))
        for subscription in suited
    }
    if missing := [name for name in names if name not in listening]:
        topics = " or ".join(publisher.topic_name for publisher in publishers)
        node.get_logger().info(
            f"waiting for {', '.join(missing)} to subscribe to {topics}", throttle_duration_sec=5.0
        )
    return not missing


def rival_publishers(node: Node, publisher: Publisher) -> str:
    """A sentence on the topic's other publishers; empty if there are none."""
    names = publisher_names(node, publisher.topic_name)
    if len(names) < 2:
        return ""
    return (
        f"{publisher.topic_name} has {len(names)} publishers, whose commands would mix: "
        f"{', '.join(names)}"
    )


def publisher_names(node: Node, topic: str) -> list[str]:
    """The name of the node behind each of the topic's publishers."""
    return sorted(each.node_name for each in _identified(node.get_publishers_info_by_topic(topic)))


def _is_ours(node: Node, endpoint: TopicEndpointInfo) -> bool:
    name = f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"
    if not name.startswith("/"):  # It belongs to no ROS node.
        return False
    return (
        name == node.get_fully_qualified_name() or node.count_publishers(f"{name}/{_ONLOOKER}") > 0
    )


def _identified(endpoints: list[TopicEndpointInfo]) -> list[TopicEndpointInfo]:
    """Without those that are just coming or going. Some, as behind a bridge, never have a node."""
    now, identified = time.monotonic(), []
    for each in endpoints:
        key = bytes(each.endpoint_gid)
        if each.node_name != _NAMELESS:
            _nameless_since.pop(key, None)
        elif now <= _nameless_since.setdefault(key, now) + _NAMING_TIME:
            continue
        identified.append(each)
    return identified


def _offers(node: Node, endpoints: Callable[[str], list[Any]], role: str, like: str) -> str:
    found = {
        topic: ends[0].topic_type
        for topic, _ in node.get_topic_names_and_types()
        if "/_" not in topic
        and (ends := [each for each in endpoints(topic) if each.node_name != node.get_name()])
        and not _PLUMBING.match(ends[0].topic_type)
    }
    if not found:
        return f"there are no {role} on other topics, so check the driver and ROS_DOMAIN_ID"
    ranked = sorted(found, key=lambda topic: -difflib.SequenceMatcher(None, like, topic).ratio())
    return f"there are {role} on {listed([f'{t} ({found[t]})' for t in ranked], _MOST_TOPICS)}"


def _suited(node: Node, publisher: Publisher) -> list[TopicEndpointInfo]:
    known = node.get_subscriptions_info_by_topic(publisher.topic_name)
    return [each for each in known if not _obstacle(publisher, each)]


def _obstacle(publisher: Publisher, subscription: TopicEndpointInfo) -> str:
    theirs = f"{subscription.node_name} subscribes to {publisher.topic_name}"
    if subscription.topic_type != (ours := type_name(publisher.msg_type)):
        return f"{theirs} as {subscription.topic_type}, but the command is {ours}"
    offer = copy(publisher.qos_profile)
    offer.deadline = offer.liveliness_lease_duration = Infinite  # What their default stands for.
    verdict, reason = qos_check_compatible(offer, subscription.qos_profile)
    if verdict == QoSCompatibility.ERROR:
        return f"{theirs} with a QoS that does not match: {reason.rstrip('; ')}"
    return ""
