"""Play a bag to rviz and the recorder. See the arguments with --show-args."""

from koopman_app.graph.replay import Replay
from koopman_app.nodes.launching import describe


def generate_launch_description():
    return describe(Replay)
