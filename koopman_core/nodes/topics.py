"""The measurement and command topics, as every node uses them."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from builtin_interfaces.msg import Time
from koopman_control.msg import Signal
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.duration import Duration
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from koopman_core.measurements import Assembler, Measurement, MeasurementSettings

MEASUREMENT_TYPES = {"joint_states": JointState, "outputs": Signal}
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Losses come in bursts, so the copies of a last command are spread over a fifth of a second.
_REPEATS, _REPEAT_INTERVAL = 10, 0.02


class MeasurementSubscription:
    """Calls back with each whole measurement of the named signals.

    In real time it is best-effort, which suits every publisher, and a stamp of zero means now. In
    lockstep it is reliable and passes over repeats, which a plant sends while it waits.

    Attributes:
        sent: The `sending_time` of the latest message.
    """

    def __init__(
        self,
        node: Node,
        settings: MeasurementSettings,
        names: Sequence[str],
        callback: Callable[[Measurement], None],
        *,
        depth: int = 1000,
        **options: Any,
    ) -> None:
        self.assembler = Assembler(names)
        self.sent = 0
        self._clock = node.get_clock()
        self._lockstep = settings.lockstep
        self._callback = callback
        self._last_stamp: int | None = None
        reliability = (
            ReliabilityPolicy.RELIABLE if settings.lockstep else ReliabilityPolicy.BEST_EFFORT
        )
        self.subscription = node.create_subscription(
            MEASUREMENT_TYPES[settings.measurement],
            settings.measurement,
            self._receive,
            QoSProfile(depth=depth, reliability=reliability),
            **options,
        )

    def want(self, names: Sequence[str]) -> None:
        """From now on, measure these signals, starting with a repeat if one comes."""
        self.assembler, self._last_stamp = Assembler(names), None

    def lack(self) -> str:
        """Why no measurement comes, for a log."""
        return f"on {self.subscription.topic_name}, {self.assembler.lack()}"

    def _receive(self, message: JointState | Signal, info: Mapping[str, Any]) -> None:
        self.sent = sending_time(info)
        stamp = nanoseconds(message.header.stamp)
        if stamp == 0 and not self._lockstep:
            stamp = self._clock.now().nanoseconds
        if isinstance(message, Signal):
            fields = {"value": message.value}
        else:
            fields = {
                "position": message.position,
                "velocity": message.velocity,
                "effort": message.effort,
            }
        measurement = self.assembler.add(stamp, message.name, fields)
        if measurement is not None and not (self._lockstep and stamp == self._last_stamp):
            self._last_stamp = stamp
            self._callback(measurement)


class _NotForExecutor(MutuallyExclusiveCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


def unattended() -> dict[str, Any]:
    """The options of a subscription that the executor leaves alone, for use with `queued`."""
    # While a message is unread, its event handlers would wake the executor without pause.
    no_events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return {"callback_group": _NotForExecutor(), "event_callbacks": no_events}


def queued(subscription: Any) -> Iterator[tuple[Any, Mapping[str, Any]]]:
    """Take the messages that wait in a subscription, each with its info."""
    while taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
        yield taken


def sending_time(info: Mapping[str, Any]) -> int:
    """When a message left, in nanoseconds, unless its sender's clock is ahead of this machine's."""
    return min(filter(None, (info["source_timestamp"], info["received_timestamp"])), default=0)


def is_heard(node: Node, publisher: Publisher) -> bool:
    """Whether there are subscribers, and all that are known will get the next message."""
    return publisher.get_subscription_count() >= max(
        1, node.count_subscribers(publisher.topic_name)
    )


def send_last_command(send: Callable[[], object], lockstep: bool) -> None:
    """Call `send`, which publishes the command that the robot is left with, enough times.

    A real robot subscribes best effort, so nothing resends a lost datagram. A plant in lockstep
    subscribes reliably, and would take a step for each copy.
    """
    send()
    for _ in range(0 if lockstep else _REPEATS):
        time.sleep(_REPEAT_INTERVAL)
        send()


def flush(publisher: Publisher, seconds: float = 0.5) -> None:
    """Give the last message time to arrive before its publisher is destroyed."""
    publisher.wait_for_all_acked(Duration(seconds=seconds))


def nanoseconds(moment: Time) -> int:
    """A Time or Duration message as one integer."""
    return moment.sec * 1_000_000_000 + moment.nanosec


def to_stamp(nanoseconds: int) -> Time:
    """The Time message for a count of nanoseconds."""
    sec, nanosec = divmod(nanoseconds, 1_000_000_000)
    return Time(sec=sec, nanosec=nanosec)
