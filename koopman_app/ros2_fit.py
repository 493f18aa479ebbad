"""`ros2 run koopman_id fit`, which is `koopman fit`."""

import signal
import sys

from koopman_app.cli import main as koopman


def main() -> int:
    """Run `koopman fit` on the arguments ahead of those that a launch file adds for ROS."""
    arguments = sys.argv[1:]
    if "--ros-args" in arguments:
        arguments = arguments[: arguments.index("--ros-args")]
    signal.signal(signal.SIGINT, signal.default_int_handler)  # The command cleans up after it.
    return koopman(["fit", *arguments])
