"""Small things that the nodes do alike with their topics."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile

from koopman_core.nodes.runner import is_stopping
from koopman_core.signals.fields import SECOND

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
DEEP = 50_000  # Messages. In lockstep nothing waits for a listener, so a whole run must fit.
# Losses come in bursts, so the copies of a last command are spread over a fifth of a second.
_REPEATS, _REPEAT_INTERVAL = 10, 0.02
_LONGEST_DELIVERY = 30.0  # Seconds; Fast DDS gives up on a silent process after 20.


class _NotForExecutor(MutuallyExclusiveCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


def unattended() -> dict[str, Any]:
    """The options of a subscription that the executor leaves alone, for use with `queued`."""
    # While a message is unread, its event handlers would wake the executor without pause.
    no_events = SubscriptionEventCallbacks(use_default_callbacks=False)
    return {"callback_group": _NotForExecutor(), "event_callbacks": no_events}


def every(node: Node, seconds: float, callback: Callable[[], None]) -> None:
    """Call back by the machine's clock, which goes on while simulated time stands still."""
    node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def sending_time(info: Mapping[str, Any]) -> int:
    """When a message left, in nanoseconds, unless its sender's clock is ahead of this machine's."""
    return min(filter(None, (info["source_timestamp"], info["received_timestamp"])), default=0)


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


def await_delivery(publishers: Iterable[Publisher]) -> None:
    """Wait until the reliable subscribers have every message, or a signal arrives.

    Only its publisher can resend what a stalled listener has missed, so it must outlive the stall.
    """
    deadline = time.monotonic() + _LONGEST_DELIVERY
    for publisher in publishers:
        while not publisher.wait_for_all_acked(Duration(seconds=0.1)):
            if is_stopping() or time.monotonic() > deadline:
                return


def to_stamp(nanoseconds: int) -> Time:
    """The Time message for a count of nanoseconds."""
    sec, nanosec = divmod(nanoseconds, SECOND)
    return Time(sec=sec, nanosec=nanosec)
