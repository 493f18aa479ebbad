"""The `main` of the example robots."""

import signal
import threading

import rclpy
from rclpy.signals import SignalHandlerOptions


def spin(node_class):
    """Run a node until Ctrl-C or `kill`."""
    # The handlers of rclpy can shut ROS down in the middle of a publish.
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    robot, executor = node_class(), rclpy.get_global_executor()
    executor.add_node(robot)
    while not stop.is_set():
        executor.spin_once()
    rclpy.shutdown()
