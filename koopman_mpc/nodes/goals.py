"""References of other types: a path, a goal pose, or any numbers on any topic."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.clock import Clock, ClockType
from rclpy.event_handler import PublisherEventCallbacks
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from koopman_core.errors import DataError, KoopmanError
from koopman_core.measurements import Measurement, MeasurementSettings
from koopman_core.nodes.measuring import MeasurementSubscription
from koopman_core.nodes.topics import LATCHED, to_stamp
from koopman_core.signals.fields import stamp, to_angles
from koopman_core.signals.names import as_outputs
from koopman_mpc.nodes.control_loop import ControlLoop
from koopman_mpc.nodes.references import TOPIC, ReferenceSubscription, to_message
from koopman_mpc.poses import GoalSettings, Navigator, pose_outputs
from koopman_mpc.reference import Reference

_INTERVAL = 0.02  # Seconds between two references at least, however fast a target is published.


class Goals:
    """Turns each into a JointTrajectory on `reference`.

    The controller hears it there like any other, and so do rviz and a bag, whose replay needs it.

    Args:
        reject: Is told why a message cannot be followed.
    """

    def __init__(
        self, node: Node, settings: GoalSettings, loop: ControlLoop, reject: Callable[[str], None]
    ) -> None:
        self._node, self._settings, self._loop, self._reject = node, settings, loop, reject
        self._publisher: Any = None
        self._target: list[float] = []
        self._pending: Callable[[], JointTrajectory | None] = lambda: None
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(_INTERVAL, self._publish, clock=steady, autostart=False)
        ReferenceSubscription(node, self._take_path, kind=Path, topic="path")
        ReferenceSubscription(node, self._take_pose, kind=PoseStamped, topic="goal_pose")
        if settings.reference_from:
            quiet_home = MeasurementSettings(measurement="outputs")
            self._targets = MeasurementSubscription(
                node, quiet_home, settings.reference_from, self._take_target, depth=1
            )
            node.create_timer(5.0, self._explain_silence, clock=steady)

    def _take_path(self, path: Path) -> None:
        self._queue(partial(self._through, path.poses, path.header.frame_id))

    def _take_pose(self, pose: PoseStamped) -> None:
        self._queue(partial(self._through, [pose], pose.header.frame_id))

    def _take_target(self, target: Measurement) -> None:
        if (values := target.values.tolist()) != self._target:
            self._target = values
            self._queue(lambda: to_message(Reference(self._targets.names, [0.0], [values])))

    def _explain_silence(self) -> None:
        if not self._target:
            self._node.get_logger().warning(f"waiting for a reference: {self._targets.lack()}")

    def _queue(self, make: Callable[[], JointTrajectory | None]) -> None:
        self._pending = make
        if self._timer.is_canceled():
            self._timer.reset()

    def _publish(self) -> None:
        try:
            if (message := self._pending()) is None:
                return
        except KoopmanError as error:
            self._reject(str(error))
        else:
            # Only now, lest a bag recorder take this for the publisher of a reference to wait for.
            quiet = PublisherEventCallbacks(use_default_callbacks=False)
            self._publisher = self._publisher or self._node.create_publisher(
                JointTrajectory, TOPIC, LATCHED, event_callbacks=quiet
            )
            self._publisher.publish(message)
        self._timer.cancel()

    def _through(self, poses: Sequence[PoseStamped], frame: str) -> JointTrajectory | None:
        """The way from where the robot is; None while that is unknown."""
        setup, inbox = self._loop.setup, self._loop.inbox
        if (
            setup is None
            or (latest := inbox.latest) is None
            or not np.isfinite(latest.values).all()
        ):
            return None
        outputs = pose_outputs(inbox.places, as_outputs(setup.problem.tracked, inbox.names))
        ours = inbox.frame(outputs["x"]).lstrip("/")
        for theirs in {frame, *(pose.header.frame_id for pose in poses)}:
            if ours and theirs.lstrip("/") not in ("", ours):
                raise DataError(f"it is in the frame {theirs}, but {outputs['x']} is in {ours}")
        now = self._loop.now()
        stamps = np.array([stamp(pose) - now for pose in poses]) / 1e9
        navigator = Navigator(setup.model, outputs, self._settings)
        rows = np.array([_row(pose.pose) for pose in poses])
        message = to_message(navigator.reference(latest.values, rows, stamps))
        if len(poses) > 1 and stamps[-1] > 0:
            message.header.stamp = to_stamp(now)
        return message


def _row(pose: Any) -> list[float]:
    turn, place = pose.orientation, pose.position
    is_set = any((turn.x, turn.y, turn.z, turn.w))
    return [place.x, place.y, place.z, *(to_angles(turn) if is_set else (0.0, 0.0, 0.0))]
