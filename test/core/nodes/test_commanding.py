"""The publisher of commands, beside a real subscriber."""

import rclpy
from geometry_msgs.msg import Twist

from koopman_core.nodes.commanding import CommandPublisher
from koopman_core.signals.commands import CommandSettings


def test_it_gives_the_executor_nothing_that_another_thread_could_destroy(graph):
    robot = rclpy.create_node("robot", context=graph.node.context)
    robot.create_subscription(Twist, "/cmd_vel", lambda _: None, 1)
    before = list(graph.node.waitables)
    commands = CommandPublisher(graph.node, CommandSettings())
    commands.want(["/cmd_vel.linear.x"], 0.1, set_points=False)
    graph.connect(lambda: not commands.why_unheard(), "the robot")
    assert [publisher.msg_type for publisher in commands.publishers] == [Twist]
    assert list(graph.node.waitables) == before
    robot.destroy_node()
