"""`koopman_id bag_recorder`: a run as an MCAP rosbag2, with no need of rosbag2."""

import math
import time
from dataclasses import dataclass
from functools import partial
from typing import NoReturn

from diagnostic_msgs.msg import DiagnosticArray
from koopman_control.msg import ControllerStatus, Signal, Snapshot
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory

from koopman_core.errors import KoopmanError, SettingError
from koopman_core.nodes.graph import locate, message_class, published_type
from koopman_core.nodes.listeners import declare_onlooker
from koopman_core.nodes.parameters import declare
from koopman_core.nodes.routing import find_routes, retried
from koopman_core.nodes.runner import run
from koopman_core.nodes.topics import every
from koopman_core.phrases import counted
from koopman_core.settings import Settings, parameter, same_as
from koopman_core.signals.commands import CommandSettings
from koopman_core.signals.names import split_name
from koopman_id.nodes.bag_tap import Tap
from koopman_id.recording.bags.writer import BagWriter, Entry

_PERIOD = 0.25  # Seconds between writes. No message waits for more than two.
_TRANSIT = 50_000_000  # Nanoseconds in which a message on another topic may still overtake one.
_LINGER = 4.0  # Seconds; launch sends its next signal after five.


@dataclass(frozen=True)
class BagSettings(Settings):
    """The bag recorder's parameters."""

    bag: str = parameter("bag", "The bag's folder, which must be new or empty.")
    part: int = parameter(
        0, "Above 0, add the file of this number to an earlier bag.", range=(0, math.inf)
    )
    reliable: bool = parameter(
        False, "Lose no measurement. Its publisher must then be reliable, as the simulator is."
    )
    expect: tuple[str, ...] = parameter(
        (),
        "Topics whose publishers it must find before it subscribes to the command.",
        choices=("reference", "snapshots"),
    )
    outputs: tuple[str, ...] = parameter((), "The run's outputs, whose topics it adds.")
    inputs: tuple[str, ...] = parameter((), "The run's inputs, whose topics it adds.")
    command_type: str = same_as(CommandSettings, "command_type")
    custom_data: tuple[str, ...] = parameter((), "KEY=VALUE pairs to keep in the bag's metadata.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.bag:
            raise SettingError("bag must name a folder")
        if not all("=" in pair for pair in self.custom_data):
            raise SettingError("each entry of custom_data must be KEY=VALUE")


class BagRecorder(Node):
    """Files each message under the time at which it was sent, which is what pairing goes by.

    If it cannot write, it says so and exits with status 2 only when it is stopped: an exit ends
    the launch, and a full disk is no reason to drop a robot.
    """

    def __init__(self) -> None:
        super().__init__("bag_recorder")
        declare_onlooker(self)
        settings = declare(self, BagSettings)
        # A plant waits for either measurement to be heard, and discovers them in this order.
        self._taps = {
            "snapshots": Tap(self, Snapshot, "snapshots", latched=True),
            "status": Tap(self, ControllerStatus, "controller/status"),
            "description": Tap(self, String, "robot_description", latched=True),
            "reference": Tap(self, JointTrajectory, "reference", latched=None),
            "diagnostics": Tap(self, DiagnosticArray, "/diagnostics"),
            "clock": Tap(self, ClockMessage, "/clock", settings.reliable),
            "outputs": Tap(self, Signal, "outputs", settings.reliable),
            "joint_states": Tap(self, JointState, "joint_states", settings.reliable),
        }
        self._settings = settings
        self._commands: list[Tap] = []
        self._follow_the_graph()
        self._held: list[Entry] = []
        self._failure: KoopmanError | None = None
        every(self, _PERIOD, self._write)
        custom_data = dict(pair.split("=", 1) for pair in settings.custom_data)
        self._writer = BagWriter(settings.bag, settings.part, custom_data)
        self.get_logger().info(f"recording to {self._writer.path}")

    def destroy_node(self) -> None:
        """Stay for the safe command and the last snapshots of nodes that got the same signal."""
        deadline = time.monotonic() + _LINGER
        outlasted = self._taps["snapshots"], self._taps["status"]
        while time.monotonic() < deadline and any(tap.has_publisher for tap in outlasted):
            time.sleep(_PERIOD / 2)
            self._write()
        self._write(everything=True)
        self._writer.close()
        if self._failure:
            raise self._failure
        count = self._writer.counts.total()
        place = f" in {self._writer.folder}" if count else ""
        self.get_logger().info(f"recorded {counted(count, 'message')}{place}")
        super().destroy_node()

    def _follow_the_graph(self) -> None:
        """A controller that waits for us goes by the command's subscription, so that comes last.

        Discovery can take longer than a whole run in lockstep.
        """
        if any(tap.has_heard for tap in self._commands):
            return
        expected = all(self._taps[name].has_publisher for name in self._settings.expect)
        try:
            if self._tap_outputs() and expected:
                self._tap_commands()
        except SettingError as error:
            self.get_logger().warning(str(error), skip_first=True, throttle_duration_sec=10.0)

    def _tap_outputs(self) -> bool:
        """Add the topics that the outputs name, and return whether none is still to come."""
        type_of, complete = partial(published_type, self), True
        for _, selector in map(split_name, self._settings.outputs):
            if (place := locate(self, selector, type_of)) is None:
                complete &= not selector.startswith("/")
            elif place.topic not in {tap.topic.name for tap in self._taps.values()}:
                kind = message_class(type_of(place.topic))
                self._taps[place.topic] = Tap(self, kind, place.name, self._settings.reliable)
        return complete

    def _tap_commands(self) -> None:
        settings = self._settings
        routes = find_routes(self, settings.inputs, settings.command_type, published=True)
        if [route[:2] for route in routes] != [(tap.name, tap.kind) for tap in self._commands]:
            while self._commands:
                self._commands.pop().close()
            self._commands = [retried(partial(Tap, self, r.kind, r.name)) for r in routes]

    def _write(self, everything: bool = False) -> None:
        """In order, as far as it can be known: a file without its index is read as it lies."""
        settled = math.inf if everything else time.time_ns() - _TRANSIT
        fresh = [entry for tap in (*self._taps.values(), *self._commands) for entry in tap.take()]
        self._follow_the_graph()
        due = self._held + [entry for entry in fresh if entry.time <= settled]
        self._held = [entry for entry in fresh if entry.time > settled]
        if self._writer.is_open:
            try:
                self._writer.write(sorted(due, key=lambda entry: entry.time))
            except KoopmanError as error:
                self._failure = error
        if self._failure:
            self.get_logger().error(f"not recording: {self._failure}", throttle_duration_sec=10.0)


def main() -> NoReturn:
    """The executable."""
    run(BagRecorder)
