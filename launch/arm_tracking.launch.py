"""The simulated arm follows a reference. See the arguments with --show-args."""

from koopman_app.graph.arm_tracking import ArmTracking
from koopman_app.nodes.launching import describe


def generate_launch_description():
    return describe(ArmTracking)
