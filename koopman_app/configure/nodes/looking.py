"""Surveying a running robot. This subscribes and reads parameters, and publishes no command."""

import math
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import String

from koopman_app.configure.survey import Inlet, Stream, Survey
from koopman_core.errors import SettingError
from koopman_core.nodes.composing import specimen
from koopman_core.nodes.graph import message_class, published_type
from koopman_core.nodes.listeners import declare_onlooker, publisher_names, robot_subscriptions
from koopman_core.nodes.topics import LATCHED, sending_time
from koopman_core.signals.fields import numbers, paths, stamp

# These describe the system or the surroundings, and not the robot's own motion.
_OTHER_PACKAGES = ("rcl_interfaces", "rosgraph", "lifecycle", "diagnostic", "tf2", "visualization")
_OTHER_TYPES = ("Image", "PointCloud", "LaserScan", "CameraInfo", "Grid", "Path", "Snapshot")
# Commands that are taken for such even if something publishes them already.
_COMMANDS = ("Float64MultiArray", "JointTrajectory", "MultiDOFCommand", "Twist", "TwistStamped")
_PATIENCE = 10.0  # Seconds for a first sign of a robot, and for an answer from one of its nodes.
_BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class Onlooker(Node):
    """Looks at the topics within its own namespace."""

    def __init__(self) -> None:
        super().__init__("configure")
        declare_onlooker(self)
        self._types: dict[str, str] = {}
        self._descriptions: dict[str, str] = {}
        # By topic and fields, since the publishers of one topic may each have some of the joints.
        self._times: dict[tuple[str, frozenset[str]], list[int]] = defaultdict(list)
        self._latest: dict[tuple[str, frozenset[str]], dict[str, float]] = {}

    def survey(self, seconds: float) -> Survey:
        """Wait for a robot, and listen to it for so long."""
        self._listen_until(lambda: self._times and any(self._command_topics()), _PATIENCE)
        self._listen_until(lambda: False, seconds)
        streams = tuple(self._streams())
        inlets = tuple(self._inlet(*found) for found in sorted(self._command_topics()))
        return Survey(streams, inlets, self._descriptions, self.count_publishers("/clock") > 0)

    def _listen_until(self, done: Callable[[], object], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not done():
            for topic in self._topics():
                if topic not in self._types and (kind := published_type(self, topic)):
                    self._types[topic] = kind
                    self._subscribe(topic, kind)
            pause = time.monotonic() + 0.1  # A look at the graph is slow.
            while time.monotonic() < pause:
                rclpy.spin_once(self, timeout_sec=0.02)

    def _topics(self) -> list[str]:
        inside = self.get_namespace().rstrip("/") + "/"
        topics = (topic for topic, _ in self.get_topic_names_and_types())
        return [topic for topic in topics if topic.startswith(inside) and "/_" not in topic]

    def _subscribe(self, topic: str, kind: str) -> None:
        if topic.endswith("/robot_description") and kind == "std_msgs/msg/String":
            self.create_subscription(
                String, topic, lambda urdf: self._descriptions.update({topic: urdf.data}), LATCHED
            )
        elif message := _relevant_class(kind):
            self.create_subscription(message, topic, partial(self._hear, topic), _BEST_EFFORT)

    def _hear(self, topic: str, message: Any, info: Mapping[str, Any]) -> None:
        values = numbers(message)
        key = topic, frozenset(values)
        self._times[key].append(stamp(message) or sending_time(info))
        self._latest[key] = {name: value for name, value in values.items() if math.isfinite(value)}

    def _streams(self) -> Iterator[Stream]:
        for key, times in self._times.items():
            gaps = [later - earlier for earlier, later in pairwise(times) if later > earlier]
            if gaps and self._latest[key]:
                kind = self._types[key[0]].rpartition("/")[2]
                yield Stream(key[0], kind, statistics.median(gaps) / 1e9, self._latest[key])

    def _command_topics(self) -> Iterator[tuple[str, str]]:
        """The topics, with their types, on which the robot may take commands."""
        for topic in self._topics():
            for kind in {each.topic_type for each in robot_subscriptions(self, topic)}:
                if message := _relevant_class(kind):
                    is_idle = not self.count_publishers(topic)
                    if kind.endswith(_COMMANDS) or (is_idle and _rests_at_zero(message)):
                        yield topic, kind

    def _inlet(self, topic: str, kind: str) -> Inlet:
        joints = interface = None
        for subscriber in robot_subscriptions(self, topic):
            node = f"{subscriber.node_namespace.rstrip('/')}/{subscriber.node_name}"
            joints = joints or self._ask(node, "joints")
            interface = interface or self._ask(node, "interface_name")
        return Inlet(
            topic,
            kind.rpartition("/")[2],
            tuple(paths(specimen(message_class(kind)))),
            tuple(map(str, joints)) if isinstance(joints, list) else (),
            interface if isinstance(interface, str) else "",
            tuple(publisher_names(self, topic)),
        )

    def _ask(self, node: str, parameter: str) -> Any:
        """One at a time, because a node answers nothing if it lacks one of those asked for."""
        service = f"{node}/get_parameters"
        if service not in dict(self.get_service_names_and_types()):
            return None
        client: Any = self.create_client(GetParameters, service)
        if not client.wait_for_service(_PATIENCE):
            return None
        future = client.call_async(GetParameters.Request(names=[parameter]))
        rclpy.spin_until_future_complete(self, future, timeout_sec=_PATIENCE)
        answer = future.result()
        return parameter_value_to_python(answer.values[0]) if answer and answer.values else None


def _relevant_class(kind: str) -> Any:
    """The message class, unless it is not installed or cannot be a measurement or a command."""
    if not kind.startswith(_OTHER_PACKAGES) and not any(word in kind for word in _OTHER_TYPES):
        with suppress(SettingError):
            return message_class(kind)
    return None


def _rests_at_zero(message: Any) -> bool:
    """Whether it holds numbers, and is no goal or initial pose."""
    fields = paths(specimen(message))
    return bool(fields) and not any("position" in field for field in fields)
