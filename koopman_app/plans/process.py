"""A child process whose output goes to a file."""

import signal
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from koopman_app.plans.program import Program


class Process:
    """Starts at once. `stop` always leaves it ended.

    Attributes:
        send: Sends it a signal, unless it has ended.
    """

    def __init__(self, label: str, command: Sequence[str], log_file: Path) -> None:
        self.label = label
        self._log_file = log_file
        with log_file.open("wb") as log:
            self._child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=subprocess.STDOUT
            )
        self.pid, self.send = self._child.pid, self._child.send_signal

    @classmethod
    def of(cls, program: Program, scratch: Path) -> "Process":
        """Start a ROS program, with its parameters and log in a new folder under `scratch`."""
        executable = program.require()
        folder = Path(tempfile.mkdtemp(prefix=f"{program.label}-", dir=scratch))
        ros_arguments = program.ros_arguments(folder / "parameters.yaml")
        command = [str(executable), *program.arguments, "--ros-args", *ros_arguments]
        return cls(program.label, command, folder / "log.txt")

    @property
    def returncode(self) -> int | None:
        """None while it runs; negative for the signal that killed it."""
        return self._child.poll()

    @property
    def log(self) -> str:
        """All that it has printed so far."""
        return self._log_file.read_text(encoding="utf-8", errors="replace")

    def stop(self, number: int = signal.SIGINT, patience: float = 20.0) -> int:
        """Send a signal and wait for the end; kill after `patience` seconds."""
        self.send(number)
        try:
            return self._child.wait(patience)
        except subprocess.TimeoutExpired:
            self._child.kill()
            return self._child.wait()
