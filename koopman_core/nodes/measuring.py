"""Whole measurements from the topics that have their signals, whatever the types and rates."""

import math
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

from koopman_control.msg import Signal
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from koopman_core.errors import SettingError
from koopman_core.measurements import Assembler, Measurement, MeasurementSettings
from koopman_core.nodes.graph import locate, message_class, published_type
from koopman_core.nodes.internals import queued
from koopman_core.nodes.listeners import publisher_names, robot_publications
from koopman_core.nodes.topics import every, sending_time, unattended
from koopman_core.phrases import listed
from koopman_core.signals.fields import numbers, stamp, type_name
from koopman_core.signals.picking import Picker
from koopman_core.signals.sources import Sources

HOMES = {"joint_states": JointState, "outputs": Signal}
_SEARCH_INTERVAL = 0.1  # Seconds between looks for a missing signal: short beside discovery.

_Arrival = tuple[str, Any, Mapping[str, Any]]  # The topic, the message and its info.


class _Reader:
    """The signals as they are if those that name no topic are on `home`."""

    def __init__(self, items: Sequence[str], home: str, max_skew: float) -> None:
        self.picker, self.sources = Picker(items, home), Sources()
        self._max_skew = max_skew
        self.assembler = Assembler([*self.picker.selectors], max_skew)

    def add(self, arrival: _Arrival, sender: Hashable, taken_at: int) -> Measurement | None:
        topic, message, info = arrival
        values = self.picker.pick(topic, message)
        if not self.assembler.names:
            self.assembler = Assembler([*self.picker.selectors], self._max_skew)
        if not self.sources.admit(values, info["received_timestamp"] or time.time_ns(), sender):
            return None
        return self.assembler.add(taken_at, values, topic)


class MeasurementSubscription:
    """Calls back with each whole measurement of the wanted signals.

    In real time it is best effort, which suits every publisher, and a stamp of zero means now. In
    lockstep it is reliable and passes over repeats, which a plant sends while it waits.

    Args:
        settings: If `measurement` is empty, the first of `HOMES` to give a measurement is kept.
        items: The signals, each as a selector or `NAME=SELECTOR`; see `Picker`.
        max_skew: Seconds by which one topic's stamps may trail another's.
        caught_up: Called after the last of the measurements that were waiting together.
        attended: If false, the executor leaves it alone, and the owner calls `search` and `drain`.

    Attributes:
        sent: When the message that completed the latest measurement left, as `time.time_ns` counts.
        arrived: When that message reached this machine.
    """

    def __init__(
        self,
        node: Node,
        settings: MeasurementSettings,
        items: Sequence[str],
        callback: Callable[[Measurement], None],
        *,
        max_skew: float = math.inf,
        depth: int = 1000,
        caught_up: Callable[[], None] = lambda: None,
        attended: bool = True,
    ) -> None:
        self.sent = self.arrived = 0
        self._node, self._callback, self._attended = node, callback, attended
        self._lockstep, self._caught_up = settings.lockstep, caught_up
        self._qos = QoSProfile(depth=depth)
        if not settings.lockstep:
            self._qos.reliability = ReliabilityPolicy.BEST_EFFORT
        self._subscriptions: dict[str, Any] = {}
        self._frames: dict[str, str] = {}
        self._layouts: dict[str, frozenset[str]] = {}
        homes = [settings.measurement] if settings.measurement else HOMES
        self._homes = [self._subscribe(HOMES[home], home) for home in homes]
        self.want(items, max_skew)
        if attended:
            every(node, _SEARCH_INTERVAL, self.search)

    @property
    def names(self) -> tuple[str, ...]:
        """The signals, in the order of a measurement's values."""
        return self._readers[0].assembler.names

    @property
    def places(self) -> Mapping[str, tuple[str, str]]:
        """The topic and the field of each signal that has been found, by name."""
        return self._readers[0].picker.places

    @property
    def subscriptions(self) -> list[Any]:
        """Those on which a wanted signal may come."""
        topics = {topic for reader in self._readers for topic in reader.picker.topics}
        return [self._subscriptions[topic] for topic in topics]

    def want(self, items: Sequence[str], max_skew: float = math.inf) -> None:
        """From now on, measure these signals, starting with a repeat if one comes."""
        self._readers = [_Reader(items, home, max_skew) for home in self._homes]
        self._last_stamp: int | None = None
        self._searched_at, self._obstacle = -math.inf, ""

    def frame(self, name: str) -> str:
        """The `frame_id` of the messages that have this signal; empty if they have none."""
        return self._frames.get(self.places[name][0], "")

    def lack(self) -> str:
        """Why no measurement comes, for a log."""
        for reader in self._readers:
            if self.names and not reader.picker.missing:
                return f"on {listed(sorted(reader.picker.topics))}, {reader.assembler.lack()}"
        if self._obstacle:
            return self._obstacle
        reasons = dict.fromkeys(reader.picker.lack() for reader in self._readers)
        return "; ".join([*reasons, robot_publications(self._node, " ".join(self.names))])

    def doubled(self) -> str:
        """A sentence on signals that two publishers send; empty if there are none.

        While the first publisher goes on, the second one's messages do not reach the callback.
        """
        for reader in self._readers:
            if names := reader.sources.doubled(time.time_ns()):
                topic = reader.picker.places[names[0]][0]
                return (
                    f"two publishers send {listed(names, 4)} on {topic}; end the one that is not "
                    f"the robot's driver, of {listed(publisher_names(self._node, topic))}"
                )
        return ""

    def is_shared(self) -> bool:
        """Whether any of the topics has several publishers."""
        return any(each.get_publisher_count() > 1 for each in self.subscriptions)

    def search(self) -> None:
        """Subscribe to the topics of missing signals, as far as they have appeared."""
        if time.monotonic() < self._searched_at + _SEARCH_INTERVAL / 2:
            return
        self._searched_at, self._obstacle = time.monotonic(), ""
        for picker in (reader.picker for reader in self._readers):
            try:
                self._route(picker)
            except SettingError as error:
                self._obstacle = str(error)

    def drain(self, until: float = math.inf) -> None:
        """Deal with the messages that wait, but for those sent after `until` (nanoseconds)."""
        self._hand_over([a for a in self._waiting() if sending_time(a[2]) <= until])

    def moment_of(self, info: Mapping[str, Any]) -> int:
        """What stands in for a missing stamp: when the message left, which no stall here moves."""
        return sending_time(info)

    def _route(self, picker: Picker) -> None:
        type_of = partial(published_type, self._node)
        for name in picker.missing:
            place = locate(self._node, picker.selectors[name], type_of)
            topic = place.topic if place else picker.home
            if place and topic not in self._subscriptions:
                self._subscribe(message_class(type_of(topic)), place.name)
            if type_of(topic) not in ("", ours := type_name(self._subscriptions[topic].msg_type)):
                raise SettingError(
                    f"{topic} carries {type_of(topic)}, not {ours}; do not give it as the topic "
                    f"of the joints, but name it in each output, as in {topic}.FIELD"
                )
            if place:
                picker.route(name, topic, place.field)

    def _subscribe(self, kind: Any, name: str) -> str:
        topic = self._node.resolve_topic_name(name)

        def receive(message: Any, info: Mapping[str, Any]) -> None:
            # A turn of the executor for each message would not clear a backlog.
            self._hand_over([(topic, message, info), *self._waiting()])

        options = {} if self._attended else unattended()
        self._subscriptions[topic] = self._node.create_subscription(
            kind, name, receive, self._qos, **options
        )
        return topic

    def _waiting(self) -> list[_Arrival]:
        """Go round until all topics are empty, so that none lacks what came before another's."""
        arrivals: list[_Arrival] = []
        subscriptions, depth = self.subscriptions, self._qos.depth
        # A flood must not keep the caller from its watchdog.
        while len(arrivals) < depth:
            count = len(arrivals)
            for each in subscriptions:
                topic = each.topic_name
                arrivals += [(topic, *taken) for taken in islice(queued(each), depth)]
            if len(arrivals) == count or len(subscriptions) == 1:
                break
        return arrivals

    def _hand_over(self, arrivals: list[_Arrival]) -> None:
        if len({topic for topic, _, _ in arrivals}) > 1:  # A backlog is in order only by topic.
            arrivals.sort(key=lambda arrival: sending_time(arrival[2]))
        for arrival in arrivals:
            topic, message, info = arrival
            self._frames[topic] = getattr(getattr(message, "header", None), "frame_id", "")
            taken_at, sender = self._stamp(message, info), self._sender(arrival)
            for reader in self._readers:
                if (measurement := reader.add(arrival, sender, taken_at)) is not None:
                    self._readers = [reader]
                    if not (self._lockstep and taken_at == self._last_stamp):
                        self._last_stamp = taken_at
                        self.sent, self.arrived = sending_time(info), info["received_timestamp"]
                        self._callback(measurement)
                    break
        self._caught_up()

    def _stamp(self, message: Any, info: Mapping[str, Any]) -> int:
        if (given := stamp(message)) or (self._lockstep and hasattr(message, "header")):
            return given
        clock: Any = self._node.get_clock()
        moment = 0 if clock.ros_time_is_active else self.moment_of(info)
        return int(moment or clock.now().nanoseconds)

    def _sender(self, arrival: _Arrival) -> Hashable:
        """Kilted names the publisher, and Fast DDS numbers its messages; else go by the layout."""
        topic, message, info = arrival
        if identity := info.get("publisher_gid"):
            return bytes(identity["data"])
        if number := info.get("publication_sequence_number"):
            return int(number)
        if topic not in self._layouts or self._subscriptions[topic].get_publisher_count() > 1:
            self._layouts[topic] = frozenset(numbers(message))
        return self._layouts[topic]
