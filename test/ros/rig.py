"""The probe node as a robot of two joints, for a controller in another process."""

import numpy as np
from builtin_interfaces.msg import Duration
from koopman_control.msg import ControllerStatus
from lifecycle_msgs.srv import ChangeState
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from koopman_core.nodes.topics import to_stamp
from test.mpc.joints import JOINTS, advance, joint_model

SAFE = [0.25, -0.5]
# So that a busy machine neither trips the watchdog nor makes a solve late.
PATIENT = {"stale_after": 1000, "deadline": 100}


class Rig:
    """Publishes best-effort JointState on a timer, and moves one step with each command.

    Attributes:
        edit: Changes each message before it is sent.
        sent: When each command left the controller, in seconds.
    """

    def __init__(self, graph, folder, parameters=PATIENT, sample_time=0.05, hertz=100, **options):
        self.graph, self.model = graph, folder / "model.yaml"
        joint_model(sample_time).save(self.model)
        self.position = np.array([0.1, 0.2])
        self.commands, self.sent, self.edit, self.offset = [], [], None, 0
        self.statuses = graph.listen(ControllerStatus, "controller/status")
        self.orders = graph.node.create_subscription(Float64MultiArray, "command", self._obey, 1000)
        self.joints = graph.node.create_publisher(
            JointState, "joint_states", qos_profile_sensor_data
        )
        self.timer = graph.node.create_timer(1 / hertz, self.measure)
        defaults = {"model": str(self.model), "input_min": -1, "input_max": 1, "safe_command": SAFE}
        self.controller = graph.start("koopman_mpc controller", defaults | parameters, **options)

    def measure(self):
        """Publish the joints, in the other order than the model's."""
        message = JointState(name=JOINTS[::-1], position=self.position[::-1].tolist())
        self.measured_at = self.graph.node.get_clock().now().nanoseconds
        message.header.stamp = to_stamp(self.measured_at + self.offset)
        if self.edit:
            self.edit(message)
        self.joints.publish(message)

    def status(self, condition=lambda status: True):
        """The first status from now on that meets the condition, once commands arrive too."""
        start = len(self.statuses)
        if not self.commands:
            self.graph.connect(self._is_connected, "the controller's topics")

        def found():
            return self.commands and next(filter(condition, self.statuses[start:]), None)

        return self.graph.wait_until(found, "a status")

    def settle_at(self, point):
        self.graph.wait_until(lambda: np.allclose(self.position, point, atol=2e-3), f"{point}")

    def transition(self, label):
        request = ChangeState.Request()
        request.transition.label = label
        return self.graph.call(ChangeState, "controller/change_state", request).success

    def idle(self, measurements=20):
        """Let so many measurements go by."""
        for _ in range(measurements):
            before = self.measured_at
            self.graph.wait_until(lambda before=before: self.measured_at != before)

    def _is_connected(self):
        return self.joints.get_subscription_count() and self.orders.get_publisher_count()

    def _obey(self, command, info):
        self.commands.append(list(command.data))
        self.sent.append(info["source_timestamp"] / 1e9)
        self.position = advance(self.position, command.data)


def in_state(state):
    return lambda status: status.state == state


def trajectory(*rows, names=JOINTS, seconds=None):
    points = [
        JointTrajectoryPoint(positions=[*map(float, row)], time_from_start=Duration(sec=second))
        for row, second in zip(rows, seconds or range(len(rows)), strict=True)
    ]
    return JointTrajectory(joint_names=names, points=points)
