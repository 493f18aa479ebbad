"""`ros2 run koopman_id fit`, which is `koopman fit`."""

import sys

from koopman_app import cli


def main() -> int:
    """Run `koopman fit` on the arguments ahead of those that a launch file adds for ROS."""
    arguments = sys.argv[1:]
    if "--ros-args" in arguments:
        arguments = arguments[: arguments.index("--ros-args")]
    return cli.main(["fit", *arguments])
