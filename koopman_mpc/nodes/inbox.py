"""Measurements for a thread that waits on nothing else.

An rclpy executor runs one callback at a time, so there a measurement would wait behind a
parameter change that loads a model. This takes messages as `rclpy.wait_for_message` does.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.node import Node

from koopman_core.measurements import Measurement, MeasurementSettings
from koopman_core.nodes.topics import MEASUREMENT_TYPES, MeasurementSubscription, queued, unattended

_DEPTH = 200  # Room for a burst from other publishers on the topic.


class Inbox:
    """The measurement subscription, hidden from the node's executor.

    Unless the settings name a topic, it hears both until one has given a whole measurement.

    Attributes:
        arrived: When the latest measurement reached this machine, as `time.time_ns` counts.
    """

    def __init__(self, node: Node, settings: MeasurementSettings) -> None:
        self.arrived = 0
        self._taken: list[Measurement] = []
        topics = [settings.measurement] if settings.measurement else MEASUREMENT_TYPES
        self._heard = self._sources = [
            MeasurementSubscription(
                node,
                replace(settings, measurement=topic),
                (),
                self._taken.append,
                depth=_DEPTH,
                **unattended(),
            )
            for topic in topics
        ]
        context: Any = node.context.handle
        self._bell = _rclpy.GuardCondition(context)
        self._wait_set = _rclpy.WaitSet(len(topics), 1, 0, 0, 0, 0, context)

    def want(self, names: Sequence[str]) -> None:
        """From now on, measure these signals."""
        self._heard = self._sources
        for source in self._sources:
            source.want(names)

    def wait(self, seconds: float) -> None:
        """Until a message is there, `wake` is called, or the time is up."""
        self._wait_set.clear_entities()
        for source in self._heard:
            self._wait_set.add_subscription(source.subscription.handle)
        self._wait_set.add_guard_condition(self._bell)
        self._wait_set.wait(max(0, round(seconds * 1e9)))

    def wake(self) -> None:
        """End a wait, from any thread."""
        self._bell.trigger_guard_condition()

    def take(self) -> list[Measurement]:
        """The measurements that have come since the last call, oldest first."""
        self._taken.clear()
        for source in self._heard:
            self._drain(source.subscription)
            if self._taken:
                self._heard = [source]
                break
        return self._taken

    def lack(self) -> str:
        """Why no measurement comes, for a log."""
        return "; ".join(source.lack() for source in self._heard)

    def close(self) -> None:
        """Call it once nothing waits."""
        self._wait_set.destroy_when_not_in_use()
        self._bell.destroy_when_not_in_use()

    def _drain(self, subscription: Any) -> None:
        # A flood must not keep the caller from its watchdog.
        for message, info in islice(queued(subscription), _DEPTH):
            count = len(self._taken)
            subscription.callback(message, info)
            if len(self._taken) > count:
                self.arrived = info["received_timestamp"]
