import signal
import sys

NODE_THAT_HANGS = """
import ctypes
from rclpy.node import Node
from koopman_core.nodes import runner

class Hanging(Node):
    def __init__(self):
        super().__init__("hanging")
        self.create_timer(0.01, exit)

    def destroy_node(self):
        ctypes.PyDLL(None).pause()  # Keeps the interpreter's lock, as rclpy does.

runner._EXIT_GRACE = 1
runner.run(Hanging)
"""


def test_a_node_that_hangs_while_it_shuts_down_still_ends(graph):
    node = graph.run("hanging", sys.executable, "-c", NODE_THAT_HANGS)
    assert graph.wait_for_exit(node) == -signal.SIGALRM
