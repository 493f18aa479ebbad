"""A fit in a process of its own: it cannot stall its caller, and can be ended at any moment."""

import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass

from koopman_core.settings import Settings, parameter
from koopman_id.data.episodes import Dataset


@dataclass(frozen=True)
class FitSettings(Settings):
    """What to fit and where to save it."""

    model_file: str = parameter("model.yaml", "The model file to write.")
    kind: str = parameter(
        "",
        "The realization; empty is bilinear or, with auto, the best.",
        choices=("", "linear", "bilinear", "nonlinear"),
    )
    degree: int = parameter(3, "The highest degree of the monomials.", range=(1, 20))
    dictionary: str = parameter("", "In place of degree: a recipe such as Monomials(3).")
    delays: int = parameter(0, "Past samples in the state.", range=(0, 1000))
    lag: int = parameter(-1, "Samples of dead time; -1 estimates it.", range=(-1, 1000))
    auto: bool = parameter(False, "Search for the dictionary and the delays instead.")
    budget: float = parameter(60.0, "Seconds for that search.", range=(1.0, math.inf))
    strict: bool = parameter(
        False, "Count a fit as failed if its model diverges or predicts nothing; it is still saved."
    )


@dataclass(frozen=True)
class IdentifierSettings(Settings):
    """The parameters for a single fit that nobody has to ask for."""

    fit_after: int = parameter(
        0, "Fit once so many snapshots have arrived, then exit. 0 never does.", range=(0, math.inf)
    )
    fit_files: tuple[str, ...] = parameter((), "Fit to these data files instead, then exit.")


class FitJob:
    """Starts at once, on a data set or on the files that hold one."""

    def __init__(self, data: Dataset | tuple[str, ...], settings: FitSettings) -> None:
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
