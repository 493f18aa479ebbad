"""One topic on its way into a bag: its messages as they were sent, and what describes them."""

import re
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ament_index_python import get_package_share_directory
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from koopman_core.nodes.internals import queued
from koopman_core.nodes.topics import DEEP, sending_time, unattended
from koopman_core.signals.fields import SECOND
from koopman_id.recording.bags.metadata import BagTopic
from koopman_id.recording.bags.writer import Entry

_USED_TYPE = re.compile(r"^\s*(?:(\w+)/)?([A-Z]\w*)(?:\[[^\]]*\])?\s+\w", re.MULTILINE)


class Tap:
    """Subscribes at once, before any publisher is known, so that publishers can wait for it.

    Args:
        reliable: False suits every publisher, but may lose a message.
        latched: True hears only latched publishers, with what they sent earlier. None hears both
            kinds, which takes two subscriptions.

    Attributes:
        has_heard: Whether `take` has given a message.
    """

    def __init__(
        self, node: Node, kind: Any, name: str, reliable: bool = True, latched: bool | None = False
    ) -> None:
        self._node, self.kind, self.name, self._reliable = node, kind, name, reliable
        self.has_heard = False
        self._began = time.time_ns()
        self._subscriptions = [self._subscribe(bool(latched))]
        self._heard: deque[int] | None = deque(maxlen=1000) if latched is None else None
        self._publishers: set[bytes] = set()
        package, type_name = kind.__module__.split(".")[0], kind.__name__
        self.topic = BagTopic(
            self._subscriptions[0].topic_name,
            f"{package}/msg/{type_name}",
            definition(package, type_name),
        )

    @property
    def has_publisher(self) -> bool:
        """Whether one was known at the last `take`, and one is there now."""
        return bool(self._publishers and self._subscriptions[0].get_publisher_count())

    def take(self) -> Iterator[Entry]:
        """What has come since the last call."""
        for subscription in self._subscriptions:
            latched = subscription.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            for data, info in queued(subscription):
                sent = sending_time(info) or time.time_ns()
                if self._heard is not None:
                    if sent in self._heard:
                        continue
                    self._heard.append(sent)
                # A description that was latched yesterday must not make the bag a day long.
                place = max(sent, self._began) if latched else sent
                self.has_heard = True
                yield Entry(place, self.topic, data, info["source_timestamp"] or sent)
        self._note_publishers()

    def close(self) -> None:
        """End its subscriptions."""
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def _subscribe(self, latched: bool) -> Any:
        qos = QoSProfile(depth=DEEP)
        if not self._reliable:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        return self._node.create_subscription(
            self.kind,
            self.name,
            lambda _: None,
            qos,
            raw=True,
            **unattended(),
        )

    def _note_publishers(self) -> None:
        for publisher in self._node.get_publishers_info_by_topic(self.topic.name):
            identity, qos = bytes(publisher.endpoint_gid), publisher.qos_profile
            if identity in self._publishers or publisher.topic_type != self.topic.type:
                continue
            self._publishers.add(identity)
            self.topic.offers.append(_offer(qos))
            if publisher.topic_type_hash.version > 0:
                self.topic.type_hash = str(publisher.topic_type_hash)
            wants_twin = self._heard is not None and len(self._subscriptions) == 1
            if wants_twin and qos.durability == DurabilityPolicy.TRANSIENT_LOCAL:
                self._subscriptions.append(self._subscribe(latched=True))


def definition(package: str, name: str) -> str:
    """The installed .msg text of a type and of all that it uses, joined as rosbag2 joins them."""
    types = [(package, name)]
    texts: list[str] = []
    for owner, kind in types:  # It grows on the way.
        file = Path(get_package_share_directory(owner), "msg", f"{kind}.msg")
        text = file.read_text(encoding="utf-8")
        texts.append(f"{'=' * 80}\nMSG: {owner}/{kind}\n{text}" if texts else text)
        used = ((other or owner, part) for other, part in _USED_TYPE.findall(text))
        types += [each for each in dict.fromkeys(used) if each not in types]
    return "\n".join(texts)


def _offer(qos: QoSProfile) -> dict[str, Any]:
    return {
        "history": qos.history.name.lower(),
        "depth": qos.depth,
        "reliability": qos.reliability.name.lower(),
        "durability": qos.durability.name.lower(),
        "deadline": _span(qos.deadline),
        "lifespan": _span(qos.lifespan),
        "liveliness": qos.liveliness.name.lower(),
        "liveliness_lease_duration": _span(qos.liveliness_lease_duration),
        "avoid_ros_namespace_conventions": qos.avoid_ros_namespace_conventions,
    }


def _span(duration: Duration) -> dict[str, int]:
    sec, nsec = divmod(duration.nanoseconds, SECOND)
    return {"sec": sec, "nsec": nsec}
