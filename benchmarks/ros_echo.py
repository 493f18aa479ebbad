"""The least that an rclpy node can do between a measurement and a command; see ros_latency."""

from contextlib import suppress

import rclpy
from koopman_control.msg import Signal
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64MultiArray

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("echo", namespace="echo")
    commands = node.create_publisher(Float64MultiArray, "command", 10)

    def answer(measurement: Signal) -> None:
        commands.publish(Float64MultiArray(data=measurement.value[:3]))

    node.create_subscription(Signal, "outputs", answer, qos_profile_sensor_data)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
