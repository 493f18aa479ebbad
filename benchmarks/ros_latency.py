"""Measurement to command between two processes: the controller beside a bare echo node.

This process is the robot for each of them in turn, at the model's 20 Hz, while the controllers
draw the block M with the degree 3 bilinear model. A latency runs from just before a measurement
is published here to the start of the callback that gets its command.
"""

import sys
import time
from pathlib import Path

import numpy as np
from koopman_control.msg import Signal
from std_msgs.msg import Float64MultiArray, Header
from trajectory_msgs.msg import JointTrajectory

from arm_sim import Arm
from benchmarks.common import PLANT
from benchmarks.ros_arm import controller_parameters, model_file, quiet_graph
from koopman_mpc import block_m
from koopman_mpc.nodes.references import to_message
from test.ros.harness import Graph

METHODS = ("kbmpc", "rti")
SAMPLES = 300


class Robot:
    """An arm on the topics of one namespace."""

    def __init__(self, graph: Graph, namespace: str) -> None:
        self.latencies: list[float] = []
        self._graph, self._arm = graph, Arm(PLANT)
        self._command: list[float] = []
        graph.node.create_subscription(Float64MultiArray, f"{namespace}/command", self._obey, 10)
        self._outputs = graph.publisher(Signal, f"{namespace}/outputs", 10)

    def exchange(self) -> None:
        """Publish a measurement, wait for its command, and move."""
        header = Header(stamp=self._graph.node.get_clock().now().to_msg())
        values = self._arm.measure().tolist()
        message = Signal(header=header, name=self._arm.output_names, value=values)
        self._command, self._sent = [], time.perf_counter()
        self._outputs.publish(message)
        # The first ones may be lost to discovery, and after a stall the next one comes too soon.
        self._graph.wait_until(lambda: self._command or time.perf_counter() > self._sent + 0.1)
        if self._command:
            self._arm.step(self._command)

    def _obey(self, message: Float64MultiArray) -> None:
        self.latencies.append(time.perf_counter() - self._sent)
        self._command = list(message.data)


def measure() -> dict[str, list[float]]:
    """The latencies in seconds, for "echo" and for each method."""
    with quiet_graph() as (graph, folder):
        model = model_file(folder)
        graph.run("echo", sys.executable, Path(__file__).with_name("ros_echo.py"))
        for method in METHODS:
            parameters = controller_parameters(model, controller=method, stale_after=100)
            graph.start("koopman_mpc controller", parameters, namespace=method)
        for method in METHODS:
            graph.publisher(JointTrajectory, f"{method}/reference").publish(to_message(block_m()))
        robots = {name: Robot(graph, name) for name in ("echo", *METHODS)}
        turn = time.perf_counter()
        while min(len(robot.latencies) for robot in robots.values()) < SAMPLES:
            for robot in robots.values():
                turn = max(turn + PLANT.sample_time / len(robots), time.perf_counter())
                time.sleep(max(0.0, turn - time.perf_counter()))
                robot.exchange()
    return {name: robot.latencies for name, robot in robots.items()}


def main() -> None:
    """Print the median, the 99th percentile, and the median over the echo node's."""
    latencies = measure()
    print("Measurement to command between processes (target: within 2 times the echo node)")
    print(f"  {'node':8}{'median us':>12}{'p99 us':>10}{'ratio':>8}")
    for name, seconds in latencies.items():
        median, high = np.percentile(seconds, [50, 99]) * 1e6
        ratio = np.median(seconds) / np.median(latencies["echo"])
        print(f"  {name:8}{median:12.0f}{high:10.0f}{ratio:8.2f}")


if __name__ == "__main__":
    main()
