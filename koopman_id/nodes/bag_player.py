"""`koopman_id bag_player`: plays a bag under simulated time, where no robot listens."""

import math
import time
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NoReturn

from koopman_control.msg import ControllerStatus, Signal
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock as ClockMessage
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from koopman_core.errors import SettingError
from koopman_core.nodes.listeners import have_listeners
from koopman_core.nodes.parameters import declare
from koopman_core.nodes.runner import run
from koopman_core.nodes.topics import DEEP, LATCHED, await_delivery, every, to_stamp
from koopman_core.phrases import blaming, counted
from koopman_core.settings import Settings, parameter
from koopman_id.readers.bags import open_bag
from koopman_id.recording.bags.playback import NAMESPACE, Playback

_TICK = 0.01  # Seconds: finer than a screen shows.
_BURST = 30  # Messages a tick at most, however high the rate, so that the recorder keeps up.
_PUBLISHED: dict[str, tuple[Any, QoSProfile | int]] = {
    "clock": (ClockMessage, 10),
    "outputs": (Signal, DEEP),
    "joint_states": (JointState, DEEP),
    "command": (Float64MultiArray, DEEP),
    "controller/status": (ControllerStatus, DEEP),
    "reference": (JointTrajectory, LATCHED),
    "robot_description": (String, LATCHED),
}


@dataclass(frozen=True)
class PlayerSettings(Settings):
    """The bag player's parameters."""

    bag: str = parameter("bag", "The bag to play: a folder, or one of its files.")
    rate: float = parameter(1.0, "Simulated seconds per second.", range=(1e-3, math.inf))
    wait_for: tuple[str, ...] = parameter(
        (), "Nodes that must subscribe to the command or the status before it starts."
    )


class BagPlayer(Node):
    """Publishes only under `replay/`, and never on a topic that the bag was recorded from.

    Not only an old command moves a robot: a controller answers old measurements and references.
    """

    def __init__(self) -> None:
        super().__init__("bag_player")
        self._settings = declare(self, PlayerSettings)
        self._cleanup = ExitStack()
        with blaming(self._settings.bag):
            self._bag = self._cleanup.enter_context(open_bag(self._settings.bag))
            self._cues = Playback(self._bag).cues()
        names = {role: f"{NAMESPACE}/{role}" for role in _PUBLISHED}
        for name in map(self.resolve_topic_name, names.values()):
            if name in self._bag.topics:
                raise SettingError(
                    f"the bag was recorded from {name}, where a robot may be listening; "
                    "play it in another namespace"
                )
        self._topics = {
            role: self.create_publisher(kind, names[role], qos)
            for role, (kind, qos) in _PUBLISHED.items()
        }
        self._next = next(self._cues, None)
        self._began: float | None = None
        self._count = 0
        every(self, _TICK, self._play)

    def destroy_node(self) -> None:
        self._cleanup.close()
        super().destroy_node()

    def _play(self) -> None:
        if self._began is None:
            awaited = [self._topics["command"], self._topics["controller/status"]]
            if not have_listeners(self, awaited, self._settings.wait_for):
                return
            self.get_logger().info(f"playing {self._settings.bag}")
            self._began = time.monotonic()
        elapsed = time.monotonic() - self._began
        for _ in range(_BURST):
            if (cue := self._next) is None:
                self._finish()
            if cue.due / self._settings.rate > elapsed:
                return
            if cue.clock is not None:
                self._topics["clock"].publish(ClockMessage(clock=to_stamp(cue.clock)))
            self._topics[cue.role].publish(cue.data)
            self._next, self._count = next(self._cues, None), self._count + 1

    def _finish(self) -> NoReturn:
        await_delivery(self._topics.values())
        for note in self._bag.notes:
            self.get_logger().warning(note)
        self.get_logger().info(f"played {counted(self._count, 'message')}")
        raise SystemExit


def main() -> NoReturn:
    """The executable."""
    run(BagPlayer)
