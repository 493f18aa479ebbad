"""Excite the simulated arm, record it and fit a model. See the arguments with --show-args."""

from koopman_app.nodes.launching import describe
from koopman_app.plans.arguments import IdentificationArguments


def generate_launch_description():
    return describe(IdentificationArguments)
