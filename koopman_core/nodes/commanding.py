"""Commands on the robot's own topics, in the types that it subscribes with."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from rclpy.event_handler import PublisherEventCallbacks
from rclpy.node import Node
from rclpy.qos import QoSProfile

from koopman_core.errors import SettingError
from koopman_core.nodes import listeners
from koopman_core.nodes.composing import Composer
from koopman_core.nodes.graph import message_class
from koopman_core.nodes.internals import queued
from koopman_core.nodes.routing import Route, find_routes, retried
from koopman_core.nodes.topics import flush, sending_time
from koopman_core.signals.commands import CommandSettings
from koopman_core.signals.fields import type_name

_LOOK_INTERVAL = 0.05  # Seconds. A look at the graph takes longer than a control step.


class CommandPublisher:
    """Sends each command as the robot takes it. It is not thread-safe.

    Call `why_unheard` now and then, and send nothing that matters while it gives a reason: that is
    also when the topics and types are looked up.

    Attributes:
        publishers: One for each topic of the command.
    """

    def __init__(self, node: Node, settings: CommandSettings, depth: int = 10) -> None:
        self.publishers: list[Any] = []
        self._node, self._settings, self._depth = node, settings, depth
        if settings.command_type:
            message_class(settings.command_type)
        self._routes: list[Route] = []
        self._composers: list[Composer] = []
        self._items: tuple[str, ...] = ()
        self._period, self._set_points = 0.0, False
        self._reason, self._looked_at, self._was_heard = "", -math.inf, False

    def want(self, items: Sequence[str], period: float, set_points: bool) -> None:
        """From now on, send these inputs.

        Args:
            items: Each input as a selector or `NAME=SELECTOR`; see `find_routes`.
            period: Seconds from one command to the next.
            set_points: Whether the sender starts from where the robot is, and stops by holding its
                command. If not, it is kept from a topic that takes positions.
        """
        self._items, self._period, self._set_points = tuple(items), period, set_points
        self._looked_at, self._was_heard = -math.inf, False
        self.why_unheard()

    def why_unheard(self) -> str:
        """Why the robot would not get a command, with the topics and types that are there."""
        if time.monotonic() > self._looked_at + _LOOK_INTERVAL:
            # Once the robot has had a command, a lapse in the graph must not redirect the next.
            self._reason = ("" if self._was_heard else self._connect()) or self._unheard()
            self._looked_at = time.monotonic()
        return self._reason

    def is_matched(self) -> bool:
        """Whether every known subscriber, the robot or not, will get the next command."""
        return all(listeners.is_matched(self._node, each) for each in self.publishers)

    def have_listeners(self, names: Sequence[str]) -> bool:
        """Whether each of these nodes will get the next command. If not, it logs who is missing."""
        return bool(self.publishers) and all(
            listeners.have_listeners(self._node, [each], names) for each in self.publishers
        )

    def rivalry(self) -> str:
        """A sentence on other publishers of the command; empty if there are none."""
        return "; ".join(
            filter(None, (listeners.rival_publishers(self._node, each) for each in self.publishers))
        )

    def send(self, command: Sequence[float]) -> None:
        """Publish one value for each input."""
        self._was_heard |= not self._reason
        for route, composer, publisher in zip(
            self._routes, self._composers, self.publishers, strict=True
        ):
            message = composer.compose([command[index] for index in route.inputs])
            # A trajectory's stamp is its start, for which zero means now.
            if hasattr(message, "header") and not hasattr(message, "points"):
                message.header.stamp = self._node.get_clock().now().to_msg()
            publisher.publish(message)

    def flush(self) -> None:
        """Give the last command time to arrive."""
        for publisher in self.publishers:
            flush(publisher)

    def _unheard(self) -> str:
        reasons = (listeners.why_unheard(self._node, each) for each in self.publishers)
        return next(filter(None, reasons), "")

    def _connect(self) -> str:
        """Follow the graph, and return what keeps the inputs from any topic."""
        try:
            routes = find_routes(self._node, self._items, self._settings.command_type)
            composers, obstacle = [*map(self._composer, routes)], ""
        except SettingError as error:
            routes, composers, obstacle = [], [], str(error)
        if [route[:2] for route in routes] != [route[:2] for route in self._routes]:
            self._routes, self._composers = [], []
            while self.publishers:
                self._node.destroy_publisher(self.publishers.pop())
            self.publishers = [*map(self._publisher, routes)]
        self._routes, self._composers = routes, composers
        return obstacle

    def _publisher(self, route: Route) -> Any:
        # An executor dies if another thread destroys a publisher that has event handlers.
        quiet = PublisherEventCallbacks(use_default_callbacks=False)
        create = partial(self._node.create_publisher, event_callbacks=quiet)
        return retried(partial(create, route.kind, route.name, self._depth))

    def _composer(self, route: Route) -> Composer:
        topic, constants = (
            self._node.resolve_topic_name(route.name),
            self._settings.command_constants,
        )
        if route.layout.takes_positions and not self._set_points:
            raise SettingError(
                f"{topic} takes positions, as {type_name(route.kind)}; set safe_mode to hold and "
                "name the measured positions in start_from, lest the robot jump"
            )
        try:
            return Composer(route.kind, route.layout.fields, constants, self._period)
        except SettingError as error:
            raise SettingError(f"on {topic}, {error}") from error


class CommandSubscription:
    """Calls back with each command that anyone sends to the robot, and when it was sent.

    A command on several topics is whole when each has had a new message. A missing value is NaN.
    It is never best effort: the command before a lost one would seem to have been held.

    Args:
        items: Each input as a selector or `NAME=SELECTOR`; see `find_routes`.
    """

    def __init__(
        self,
        node: Node,
        settings: CommandSettings,
        items: Sequence[str],
        callback: Callable[[int, list[float]], None],
        depth: int,
    ) -> None:
        self._node, self._settings, self._items = node, settings, items
        self._callback, self._qos = callback, QoSProfile(depth=depth)
        self._routes: list[Route] = []
        self._subscriptions: list[Any] = []
        self._parts: list[list[tuple[int, list[float]]]] = []
        self._has_heard = False

    @property
    def has_publisher(self) -> bool:
        """Whether anyone may still send a command."""
        return any(each.get_publisher_count() for each in self._subscriptions)

    def connect(self) -> str:
        """Subscribe as the graph now suggests, unless commands come. Return what is in the way."""
        if self._has_heard:
            return ""
        try:
            kind = self._settings.command_type
            routes = find_routes(self._node, self._items, kind, published=True)
        except SettingError as error:
            return str(error)
        if routes != self._routes:
            while self._subscriptions:
                self._node.destroy_subscription(self._subscriptions.pop())
            self._routes, self._parts = routes, [[] for _ in routes]
            self._subscriptions = [*map(self._subscribe, range(len(routes)))]
        return ""

    def why_unheard(self) -> str:
        """Why the robot does not get these commands; empty if it subscribes too."""
        reasons = (
            listeners.why_absent(self._node, each.topic_name) for each in self._subscriptions
        )
        return next(filter(None, reasons), "")

    def drain(self, until: float = math.inf) -> None:
        """Deal with the messages that wait, up to one that was sent after `until`."""
        for subscription in self._subscriptions:
            for message, info in queued(subscription):
                if sending_time(info) > until:
                    break
                subscription.callback(message, info)

    def _subscribe(self, number: int) -> Any:
        route, create = self._routes[number], self._node.create_subscription

        def receive(message: Any, info: Mapping[str, Any]) -> None:
            self._has_heard = True
            self._parts[number].append((sending_time(info), route.layout.read(message)))
            while all(self._parts):
                self._join()

        return retried(partial(create, route.kind, route.name, receive, self._qos))

    def _join(self) -> None:
        """Make a command of each topic's last message up to when all have had one."""
        whole = max(parts[0][0] for parts in self._parts)
        command = [math.nan] * len(self._items)
        for route, parts in zip(self._routes, self._parts, strict=True):
            _, values = parts.pop(0)
            while parts and parts[0][0] < whole:
                _, values = parts.pop(0)
            if len(self._routes) == 1:  # An array of the wrong length is the owner's to refuse.
                command = values
            elif len(values) == len(route.inputs):
                for index, value in zip(route.inputs, values, strict=True):
                    command[index] = value
        self._callback(whole, command)
