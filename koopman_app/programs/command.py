"""The `koopman` command as executables: `ros2 run koopman_id fit` is `koopman fit`."""

import signal
import sys
from itertools import takewhile
from pathlib import Path

from koopman_app.cli import main as koopman


def main() -> int:
    """Run the command that the executable is named after, without the arguments meant for ROS."""
    name = Path(sys.argv[0]).name
    words = list(takewhile(lambda word: word != "--ros-args", sys.argv[1:]))
    signal.signal(signal.SIGINT, signal.default_int_handler)  # The command cleans up after it.
    return koopman(words if name == "koopman" else [name, *words])
