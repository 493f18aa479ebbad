"""The simulated arm follows a reference. See the arguments with --show-args."""

from koopman_app.nodes.launching import describe
from koopman_app.plans.arguments import ArmTrackingArguments


def generate_launch_description():
    return describe(ArmTrackingArguments)
