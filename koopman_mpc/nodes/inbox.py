"""Measurements for a thread that waits on nothing else.

An rclpy executor runs one callback at a time, so there a measurement would wait behind a
parameter change that loads a model.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rclpy.node import Node

from koopman_core.measurements import Measurement, MeasurementSettings
from koopman_core.nodes.measuring import MeasurementSubscription

_DEPTH = 200  # Room for a burst from other publishers on the topic.


class Inbox(MeasurementSubscription):
    """The measurement subscription, hidden from the node's executor.

    Attributes:
        latest: The last measurement of the signals that are now wanted, if there has been one.
    """

    def __init__(self, node: Node, settings: MeasurementSettings) -> None:
        self._taken: list[Measurement] = []
        super().__init__(node, settings, (), self._taken.append, depth=_DEPTH, attended=False)

    def want(self, items: Sequence[str], max_skew: float = math.inf) -> None:
        """From now on, measure these signals."""
        self.latest: Measurement | None = None
        super().want(items, max_skew)

    def moment_of(self, info: Mapping[str, Any]) -> int:
        """When the message arrived, lest a sender's slow clock make it seem stale."""
        return int(info["received_timestamp"])

    def take(self) -> list[Measurement]:
        """The measurements that have come since the last call, oldest first."""
        self._taken.clear()
        self.search()
        self.drain()
        self.latest = self._taken[-1] if self._taken else self.latest
        return self._taken
