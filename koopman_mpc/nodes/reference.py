"""`koopman_mpc reference`: publishes a trajectory, and says how well it was followed."""

from typing import NoReturn

from diagnostic_msgs.msg import KeyValue
from koopman_control.msg import ControllerStatus
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from koopman_core.errors import DataError
from koopman_core.nodes.parameters import declare
from koopman_core.nodes.runner import run
from koopman_core.nodes.topics import LATCHED
from koopman_mpc.nodes.progress import Progress
from koopman_mpc.nodes.references import TOPIC, to_message
from koopman_mpc.reference import Reference, ReferenceSettings, load_reference
from koopman_mpc.supervision.trajectory import Trajectory


class ReferenceNode(Node):
    """The trajectory is latched and unstamped, so a controller starts it whenever it is ready."""

    def __init__(self) -> None:
        super().__init__("reference")
        self._settings = declare(self, ReferenceSettings)
        reference = load_reference(self._settings.reference)
        if reference.times[0] < 0 or not self._settings.lead_in:
            reference = _from_zero(reference)
        message = to_message(reference)
        self._trajectory = Trajectory.of(message)
        self._progress: Progress | None = Progress(self._trajectory)
        # First, so that a controller which has the trajectory also knows who awaits its status.
        self.create_subscription(ControllerStatus, "controller/status", self._watch, 1000)
        self.create_subscription(KeyValue, "controller/rejection", self._heed, LATCHED)
        self.create_publisher(JointTrajectory, TOPIC, LATCHED).publish(message)
        self.get_logger().info(
            f"published {self._settings.reference}: {self._trajectory.reference.duration:g} s "
            f"for {', '.join(message.joint_names)}"
        )

    def destroy_node(self) -> None:
        try:
            self._conclude("stopped")
        finally:
            super().destroy_node()

    def _watch(self, status: ControllerStatus) -> None:
        if (progress := self._progress) is None:
            return
        progress.add(status)
        if progress.abandoned:
            self._finish("the controller turned to another target", 1)
        elif progress.finished:
            self._finish(*(("done", 0) if progress.was_in_control else ("failed", 1)))

    def _finish(self, outcome: str, exit_status: int) -> None:
        self._conclude(outcome)
        if self._settings.exit_when_done:
            raise SystemExit(exit_status)

    def _conclude(self, outcome: str) -> None:
        progress, self._progress = self._progress, None
        if progress is not None:
            self.get_logger().info(f"{outcome}: {progress.summary()}")
            if self._settings.log:
                progress.write(self._settings.log)

    def _heed(self, rejection: KeyValue) -> None:
        """The key is a trajectory's checksum, and the value why it is not followed."""
        is_ours = rejection.key == str(self._trajectory.checksum)
        if not (is_ours and rejection.value and self._progress):
            return
        complaint = f"the controller rejected {self._settings.reference}: {rejection.value}"
        if self._progress.has_begun:
            self._finish(f"failed, as {rejection.value}", 1)
        elif self._settings.exit_when_done:
            raise DataError(complaint)
        else:
            self.get_logger().error(complaint)


def _from_zero(reference: Reference) -> Reference:
    """Cut at time zero, or with its first point held from then on, as in `koopman track`."""
    times = [0.0, *reference.times[reference.times > 0]]
    return Reference(reference.names, times, reference.sample(times))


def main() -> NoReturn:
    """The executable."""
    run(ReferenceNode)
