"""A robot to try robot.launch.py on. It imports nothing from this project.

It behaves like a ros2_control robot with a forward effort controller: joint states at 250 Hz in an
order of its own, and efforts in the order shoulder, elbow. It subscribes to them best effort, and
the last one stays on for ever. It has the parameters of such a controller, and a robot_description.
"""

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.qos import qos_profile_sensor_data as best_effort
from rclpy.time import Time
from sensor_msgs.msg import JointState
from spinning import spin
from std_msgs.msg import Float64MultiArray, String

PERIOD = 4_000_000  # nanoseconds
URDF = """<robot name="toy">
  <link name="base"/> <link name="upper_arm"/> <link name="forearm"/>
  <joint name="shoulder" type="revolute">
    <parent link="base"/> <child link="upper_arm"/> <axis xyz="0 1 0"/>
    <limit lower="-2.2" upper="2.2" effort="6" velocity="8"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/> <child link="forearm"/> <axis xyz="0 1 0"/> <origin xyz="0 0 -0.3"/>
    <limit lower="-2.7" upper="2.7" effort="2.5" velocity="8"/>
  </joint>
</robot>"""


def acceleration(angles, velocities, efforts):
    """A damped double pendulum with geared motors."""
    coupling = 0.03 * np.cos(angles[1])
    inertia = [[0.16 + 2 * coupling, 0.02 + coupling], [0.02 + coupling, 0.06]]
    forearm = 0.6 * np.sin(angles.sum())
    gravity = np.array([1.5 * np.sin(angles[0]) + forearm, forearm])
    shoulder, elbow = velocities
    coriolis = 0.03 * np.sin(angles[1]) * np.array([-elbow * (2 * shoulder + elbow), shoulder**2])
    return np.linalg.solve(inertia, efforts - gravity - coriolis - [0.8, 0.4] * velocities)


class ToyRobot(Node):
    def __init__(self):
        super().__init__("toy_robot")
        self.angles, self.velocities, self.efforts = np.zeros((3, 2))
        self.stamp = self.get_clock().now().nanoseconds
        self.states = self.create_publisher(JointState, "/joint_states", 10)
        self.create_subscription(
            Float64MultiArray, "/effort_controller/commands", self.command, best_effort
        )
        self.declare_parameters(
            "", [("joints", ["shoulder", "elbow"]), ("interface_name", "effort")]
        )
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_publisher(String, "/robot_description", latched).publish(String(data=URDF))
        self.create_timer(PERIOD / 1e9, self.update)

    def command(self, message):
        if len(message.data) == 2:
            self.efforts = np.array(message.data)

    def update(self):
        while self.stamp + PERIOD <= self.get_clock().now().nanoseconds:
            self.stamp += PERIOD
            self.velocities += (
                acceleration(self.angles, self.velocities, self.efforts) * PERIOD / 1e9
            )
            self.angles += self.velocities * PERIOD / 1e9
            state = JointState(name=["elbow", "gripper", "shoulder"])
            state.header.stamp = Time(nanoseconds=self.stamp).to_msg()
            state.position = [self.angles[1], 0.02, self.angles[0]]
            state.velocity = [self.velocities[1], 0.0, self.velocities[0]]
            state.effort = [np.nan] * 3
            self.states.publish(state)


if __name__ == "__main__":
    spin(ToyRobot)
