"""Excite, record, fit and control your own robot. See the arguments with --show-args."""

from koopman_app.graph.robot import Robot
from koopman_app.nodes.launching import describe


def generate_launch_description():
    return describe(Robot)
