"""An arm to try robot.launch.py on. It imports nothing from this project.

It behaves like a ros2_control arm behind a joint_trajectory_controller: it moves its set points in
a straight line to each trajectory's first point, and holds them there. Its soft servos sag under
gravity, so the joints do not stand where they are told to.
"""

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.time import Time
from sensor_msgs.msg import JointState
from spinning import spin
from trajectory_msgs.msg import JointTrajectory

PERIOD = 10_000_000  # nanoseconds
JOINTS = ["shoulder", "elbow"]
STIFFNESS, DAMPING = 150.0, 20.0  # per unit of inertia


def gravity(angles):
    """The joints' acceleration under the arm's weight."""
    forearm = 8.0 * np.sin(angles.sum())
    return -np.array([12.0 * np.sin(angles[0]) + forearm, forearm])


class TrajectoryArm(Node):
    def __init__(self):
        super().__init__("trajectory_arm")
        self.angles, self.velocities = np.array([0.6, -0.4]), np.zeros(2)
        self.set_points = self.goal = self.angles - gravity(self.angles) / STIFFNESS
        self.stamp = self.arrival = self.get_clock().now().nanoseconds
        self.states = self.create_publisher(JointState, "/joint_states", 10)
        topic = "/arm_controller/joint_trajectory"
        self.create_subscription(JointTrajectory, topic, self.command, 1)
        self.create_timer(PERIOD / 1e9, self.update)

    def command(self, message):
        if sorted(message.joint_names) != sorted(JOINTS) or not message.points:
            self.get_logger().error(f"a trajectory needs a point for {JOINTS}")
            return
        point = message.points[0]
        self.goal = np.array([point.positions[message.joint_names.index(j)] for j in JOINTS])
        self.arrival = self.stamp + Duration.from_msg(point.time_from_start).nanoseconds

    def update(self):
        while self.stamp + PERIOD <= self.get_clock().now().nanoseconds:
            part = PERIOD / max(self.arrival - self.stamp, PERIOD)
            self.set_points = self.set_points + part * (self.goal - self.set_points)
            self.stamp += PERIOD
            servo = STIFFNESS * (self.set_points - self.angles) - DAMPING * self.velocities
            self.velocities += (servo + gravity(self.angles)) * PERIOD / 1e9
            self.angles += self.velocities * PERIOD / 1e9
            state = JointState(name=JOINTS[::-1])
            state.header.stamp = Time(nanoseconds=self.stamp).to_msg()
            state.position = self.angles[::-1].tolist()
            state.velocity = self.velocities[::-1].tolist()
            self.states.publish(state)


if __name__ == "__main__":
    spin(TrajectoryArm)
