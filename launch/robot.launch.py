"""Excite, record, fit and control your own robot. See the arguments with --show-args."""

from koopman_app.nodes.launching import describe
from koopman_app.plans.arguments import RobotArguments


def generate_launch_description():
    return describe(RobotArguments)
