"""Play a bag to rviz and the recorder. See the arguments with --show-args."""

from koopman_app.nodes.launching import describe
from koopman_app.plans.arguments import ReplayArguments


def generate_launch_description():
    return describe(ReplayArguments)
