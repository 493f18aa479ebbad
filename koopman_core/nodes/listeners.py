"""Who else is on a topic: nodes that must not miss a first message, and rival publishers."""

from collections.abc import Sequence

from rclpy.node import Node
from rclpy.publisher import Publisher


def have_listeners(node: Node, publishers: Sequence[Publisher], names: Sequence[str]) -> bool:
    """Whether each named node will get the next message of one of the publishers.

    If not, this says every few seconds who is missing.
    """
    listening: set[str] = set()
    for publisher in publishers:
        known = node.get_subscriptions_info_by_topic(publisher.topic_name)
        if publisher.get_subscription_count() >= len(known):
            listening.update(subscription.node_name for subscription in known)
    if missing := [name for name in names if name not in listening]:
        topics = " or ".join(publisher.topic_name for publisher in publishers)
        node.get_logger().info(
            f"waiting for {', '.join(missing)} to subscribe to {topics}", throttle_duration_sec=5.0
        )
    return not missing


def rival_publishers(node: Node, publisher: Publisher) -> str:
    """A sentence on the topic's other publishers; empty if there are none."""
    known = node.get_publishers_info_by_topic(publisher.topic_name)
    if len(known) < 2:
        return ""
    names = ", ".join(sorted(each.node_name for each in known))
    return f"{publisher.topic_name} has {len(known)} publishers, whose commands would mix: {names}"
