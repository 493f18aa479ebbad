"""`koopman_mpc visualizer`: markers for rviz, and a point clicked there as the next target."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from geometry_msgs.msg import Point, PointStamped, Vector3
from koopman_control.msg import ControllerStatus
from rclpy.clock import Clock, ClockType
from rclpy.event_handler import PublisherEventCallbacks
from rclpy.node import Node
from std_msgs.msg import ColorRGBA
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import Marker, MarkerArray

from koopman_core.errors import DataError
from koopman_core.nodes.parameters import declare
from koopman_core.nodes.runner import run
from koopman_mpc.nodes.references import TOPIC, ReferenceSubscription, to_message
from koopman_mpc.nodes.scene import Scene, SceneSettings
from koopman_mpc.supervision.trajectory import Trajectory

_PERIOD = 0.1  # Seconds. All is sent each time, as rviz may start late and markers are volatile.
_COLORS = {
    "reference": ColorRGBA(r=0.85, g=0.85, b=0.85, a=1.0),
    "path": ColorRGBA(r=0.34, g=0.71, b=0.91, a=1.0),
    "horizon": ColorRGBA(r=0.94, g=0.89, b=0.26, a=1.0),
    "target": ColorRGBA(r=0.0, g=0.8, b=0.55, a=1.0),
    "error": ColorRGBA(r=1.0, g=0.4, b=0.1, a=1.0),
    "caption": ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0),
    "click_area": ColorRGBA(r=0.5, g=0.5, b=0.6, a=0.15),
}


class Visualizer(Node):
    """Each part of the scene is a marker namespace, which rviz can switch off."""

    def __init__(self) -> None:
        super().__init__("visualizer")
        self._settings = declare(self, SceneSettings)
        self._scene = scene = Scene(self._settings)
        self._markers = self.create_publisher(MarkerArray, "markers", 10)
        # Not latched: a controller that starts later must not head for an old click. It would warn
        # of each latched subscription, though that has a volatile twin; see ReferenceSubscription.
        quiet = PublisherEventCallbacks(use_default_callbacks=False)
        self._targets = self.create_publisher(JointTrajectory, TOPIC, 10, event_callbacks=quiet)
        self.create_subscription(ControllerStatus, "controller/status", scene.add_status, 100)
        self.create_subscription(PointStamped, "clicked_point", self._click, 10)
        ReferenceSubscription(self, self._remember)
        self.create_timer(_PERIOD, self._draw, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _remember(self, message: JointTrajectory) -> None:
        with suppress(DataError):  # The controller says what is wrong with it.
            self._scene.add_trajectory(Trajectory.of(message))

    def _click(self, click: PointStamped) -> None:
        point = click.point
        try:
            target = self._scene.click(click.header.frame_id, [point.x, point.y, point.z])
            self._targets.publish(to_message(target))
        except DataError as error:
            self.get_logger().warning(f"ignoring a clicked point: {error}")
            return
        self.get_logger().info(f"the new target is {target.values[0].round(4).tolist()}")

    def _draw(self) -> None:
        if not self._markers.get_subscription_count():
            return
        scene, width, area = self._scene, self._settings.line_width, self._settings.click_area
        here, target = [scene.path[-1]] if scene.path else [], scene.target()
        # Of a text's scale, z is the height of a letter and x the width of a space.
        size = (4 * width, 0.0, 10 * width)
        caption = self._marker("caption", Marker.TEXT_VIEW_FACING, here, size)
        caption.text = scene.caption()
        caption.pose.position.y += 15 * width
        origin = [[0.0, 0.0, 0.0]] if area else []
        markers = [
            self._marker("reference", Marker.LINE_STRIP, scene.reference(), (width / 2, 0.0, 0.0)),
            self._marker("path", Marker.LINE_STRIP, scene.path, (width, 0.0, 0.0)),
            self._marker("horizon", Marker.LINE_STRIP, scene.horizon(), (width, 0.0, 0.0)),
            self._marker("error", Marker.LINE_STRIP, here + target, (width, 0.0, 0.0)),
            self._marker("target", Marker.SPHERE, target, (4 * width,) * 3),
            caption,
            # rviz publishes a click only if it hits something.
            self._marker("click_area", Marker.CUBE, origin, (area, area, width / 10)),
        ]
        self._markers.publish(MarkerArray(markers=markers))

    def _marker(
        self, name: str, kind: int, places: Sequence[list[float]], size: Sequence[float]
    ) -> Marker:
        """A line through the places, or a shape at the only one. With too few, it is deleted."""
        marker = Marker(ns=name, type=kind, action=Marker.DELETE, color=_COLORS[name])
        marker.header.frame_id = self._settings.frame  # Unstamped, so any clock will do.
        marker.scale = Vector3(x=size[0], y=size[1], z=size[2])
        points = [Point(x=x, y=y, z=z) for x, y, z in places]
        if kind != Marker.LINE_STRIP and points:
            marker.action, marker.pose.position = Marker.ADD, points[0]
        elif len(points) > 1:
            marker.action, marker.points = Marker.ADD, points
        return marker


def main() -> NoReturn:
    """The executable."""
    run(Visualizer)
