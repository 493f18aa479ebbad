"""The topic `reference`: its messages, and a subscription that suits every reliable publisher."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from builtin_interfaces.msg import Duration
from rclpy.callback_groups import CallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from koopman_core.errors import DataError
from koopman_core.nodes.topics import LATCHED
from koopman_mpc.reference import Reference

TOPIC = "reference"
_LONGEST = 2**31 - 1  # Seconds that a Duration message can hold.


class ReferenceSubscription:
    """Hears each trajectory once, whether its publisher latches it or not.

    No single subscription can: a volatile one misses what was published before it came, and a
    transient-local one does not match a volatile publisher.

    Args:
        kind, topic: For references of another type.
    """

    def __init__(
        self,
        node: Node,
        callback: Callable[[Any], None],
        group: CallbackGroup | None = None,
        kind: Any = JointTrajectory,
        topic: str = TOPIC,
    ) -> None:
        self._node, self._callback, self._group = node, callback, group
        self._heard: deque[int] = deque(maxlen=100)
        self._live = node.create_subscription(kind, topic, self._receive, 10, callback_group=group)
        self._topic, steady = topic, Clock(clock_type=ClockType.STEADY_TIME)
        interval = 0.1 if topic == TOPIC else 1.0  # Most runs never see the other topics.
        self._timer = node.create_timer(interval, self._look_for_latched, clock=steady)

    def _look_for_latched(self) -> None:
        """Subscribing regardless would make a volatile publisher warn that it is not heard."""
        publishers = self._node.get_publishers_info_by_topic(self._live.topic_name)
        if any(p.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for p in publishers):
            self._timer.cancel()
            quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
            self._node.create_subscription(
                self._live.msg_type,
                self._topic,
                self._receive,
                LATCHED,
                callback_group=self._group,
                event_callbacks=quiet,
            )

    def _receive(self, message: Any, info: Mapping[str, Any]) -> None:
        sent = info["source_timestamp"]
        if not sent or sent not in self._heard:
            self._heard.append(sent)
            self._callback(message)


def to_message(reference: Reference) -> JointTrajectory:
    """A trajectory that starts on arrival. A first point after time zero is led up to."""
    if reference.duration > _LONGEST:
        raise DataError(f"the reference ends at t = {reference.duration:g}; t must be in seconds")
    points = []
    for time, positions in zip(reference.times.tolist(), reference.values.tolist(), strict=True):
        sec, nanosec = divmod(round(time * 1e9), 1_000_000_000)
        after = Duration(sec=sec, nanosec=nanosec)
        points.append(JointTrajectoryPoint(positions=positions, time_from_start=after))
    return JointTrajectory(joint_names=reference.names, points=points)
