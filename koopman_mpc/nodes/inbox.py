"""Measurements for a thread that waits on nothing else.

An rclpy executor runs one callback at a time, so there a measurement would wait behind a
parameter change that loads a model. This takes messages as `rclpy.wait_for_message` does.
"""

from collections.abc import Sequence
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.node import Node

from koopman_id.measurements import Measurement, MeasurementSettings
from koopman_id.nodes.topics import MeasurementSubscription, NotForExecutor

_DEPTH = 200  # Room for a burst from other publishers on the topic.


class Inbox:
    """The measurement subscription, hidden from the node's executor.

    Attributes:
        arrived: When the latest measurement reached this machine, as `time.time_ns` counts.
    """

    def __init__(self, node: Node, settings: MeasurementSettings) -> None:
        self.arrived = 0
        self._taken: list[Measurement] = []
        self._measurements = MeasurementSubscription(
            node, settings, (), self._taken.append, depth=_DEPTH, group=NotForExecutor()
        )
        self._subscription: Any = self._measurements.subscription
        context: Any = node.context.handle
        self._bell = _rclpy.GuardCondition(context)
        self._wait_set = _rclpy.WaitSet(1, 1, 0, 0, 0, 0, context)

    def want(self, names: Sequence[str]) -> None:
        """From now on, measure these signals."""
        self._measurements.want(names)

    def wait(self, seconds: float) -> None:
        """Until a message is there, `wake` is called, or the time is up."""
        self._wait_set.clear_entities()
        self._wait_set.add_subscription(self._subscription.handle)
        self._wait_set.add_guard_condition(self._bell)
        self._wait_set.wait(max(0, round(seconds * 1e9)))

    def wake(self) -> None:
        """End a wait, from any thread."""
        self._bell.trigger_guard_condition()

    def take(self) -> list[Measurement]:
        """The measurements that have come since the last call, oldest first."""
        subscription = self._subscription
        self._taken.clear()
        for _ in range(_DEPTH):  # A flood must not keep the caller from its watchdog.
            received = subscription.handle.take_message(subscription.msg_type, False)
            if received is None:
                break
            count = len(self._taken)
            subscription.callback(*received)
            if len(self._taken) > count:
                self.arrived = received[1]["received_timestamp"]
        return self._taken

    def lack(self) -> str:
        """Why no measurement comes, for a log."""
        return self._measurements.lack()

    def close(self) -> None:
        """Call it once nothing waits."""
        self._wait_set.destroy_when_not_in_use()
        self._bell.destroy_when_not_in_use()
