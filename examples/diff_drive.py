"""A mobile base to try robot.launch.py on. It imports nothing from this project.

It behaves like a robot with a diff_drive_controller: noisy odometry on /odom at 20 Hz, an IMU on
/imu at 100 Hz, and velocities on /cmd_vel that lapse after half a second. Its wheels follow with a
lag, and one is smaller than the other. With the parameter stamped:=false it takes a plain Twist.
"""

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from sensor_msgs.msg import Imu
from spinning import spin

PERIOD = 10_000_000  # nanoseconds
TICKS_PER_ODOMETRY = 5
TIMEOUT = 500_000_000
HALF_TRACK = 0.15  # metres
WHEEL_SIZES = np.array([0.94, 1.0])  # left and right, as parts of what the driver assumes
WHEEL_LAG = 0.15  # seconds


class DiffDrive(Node):
    def __init__(self):
        super().__init__("diff_drive")
        self.pose, self.wheels, self.wanted = np.zeros(3), np.zeros(2), np.zeros(2)
        self.random, self.ticks = np.random.default_rng(0), 0
        self.stamp = self.commanded_at = self.get_clock().now().nanoseconds
        self.odometry = self.create_publisher(Odometry, "/odom", 10)
        self.imu = self.create_publisher(Imu, "/imu", qos_profile_sensor_data)
        stamped = self.declare_parameter("stamped", True).value
        self.create_subscription(TwistStamped if stamped else Twist, "/cmd_vel", self.command, 1)
        self.create_timer(PERIOD / 1e9, self.update)

    def command(self, message):
        twist, self.commanded_at = message, self.stamp
        if isinstance(message, TwistStamped):
            twist, self.commanded_at = (
                message.twist,
                Time.from_msg(message.header.stamp).nanoseconds,
            )
        self.wanted = twist.linear.x + HALF_TRACK * twist.angular.z * np.array([-1, 1])

    def update(self):
        while self.stamp + PERIOD <= self.get_clock().now().nanoseconds:
            self.stamp, self.ticks = self.stamp + PERIOD, self.ticks + 1
            wanted = self.wanted * WHEEL_SIZES * (self.stamp < self.commanded_at + TIMEOUT)
            self.wheels += (wanted - self.wheels) * PERIOD / 1e9 / WHEEL_LAG
            speed, turn = self.wheels.mean(), np.diff(self.wheels)[0] / (2 * HALF_TRACK)
            yaw = self.pose[2]
            self.pose += np.array([speed * np.cos(yaw), speed * np.sin(yaw), turn]) * PERIOD / 1e9
            self.publish_imu(turn)
            if self.ticks % TICKS_PER_ODOMETRY == 0:
                self.publish_odometry(speed, turn)

    def publish_imu(self, turn):
        imu = Imu()
        imu.header.stamp, imu.header.frame_id = Time(nanoseconds=self.stamp).to_msg(), "base_link"
        imu.angular_velocity.z = self.random.normal(turn, 0.005)
        self.imu.publish(imu)

    def publish_odometry(self, speed, turn):
        odometry = Odometry(child_frame_id="base_link")
        odometry.header.stamp = Time(nanoseconds=self.stamp).to_msg()
        odometry.header.frame_id = "odom"
        x, y, yaw = self.random.normal(self.pose, 0.0005)
        pose, twist = odometry.pose.pose, odometry.twist.twist
        pose.position.x, pose.position.y = x, y
        pose.orientation.z, pose.orientation.w = np.sin(yaw / 2), np.cos(yaw / 2)
        twist.linear.x, twist.angular.z = self.random.normal([speed, turn], [0.003, 0.03])
        self.odometry.publish(odometry)


if __name__ == "__main__":
    spin(DiffDrive)
