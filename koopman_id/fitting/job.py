"""A fit in a process of its own: it cannot stall its caller, and can be ended at any moment."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress

from koopman_id.data.episodes import Dataset
from koopman_id.fitting.settings import IdentifierSettings, JobSettings


class FitJob:
    """Starts at once, on a data set or on the files that the node's settings name."""

    def __init__(self, data: Dataset | IdentifierSettings, settings: JobSettings) -> None:
        self._report = tempfile.TemporaryFile()  # noqa: SIM115 (open until the job has ended)
        with tempfile.TemporaryFile() as order:
            pickle.dump((data, settings), order)
            order.seek(0)
            # Its own session keeps Ctrl-C from it, and gathers its workers into one group.
            self._child = subprocess.Popen(
                [sys.executable, "-c", "from koopman_id.fitting.worker import main; main()"],
                stdin=order,
                stdout=self._report,
                start_new_session=True,
            )

    def result(self) -> tuple[bool, str] | None:
        """None while it runs; then whether it succeeded, and a summary or the reason."""
        if (status := self._child.poll()) is None:
            return None
        self._report.seek(0)
        text = self._report.read().decode(errors="replace").strip()
        return status == 0, text or f"the fit died with status {status}; try a lower degree"

    def close(self) -> None:
        """End it, if it still runs. An earlier model file stays as it was."""
        if self._child.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self._child.pid, signal.SIGKILL)
            self._child.wait()
        self._report.close()
