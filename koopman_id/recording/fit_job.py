"""A fit in a process of its own: it cannot stall its caller, and can be ended at any moment."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass

import koopman_id
from koopman_id.episodes import Dataset
from koopman_id.exceptions import KoopmanError


@dataclass(frozen=True)
class FitRequest:
    """What to fit and where to save it. `data` is a data set, or the files that hold one."""

    data: Dataset | tuple[str, ...]
    path: str
    kind: str = "bilinear"
    degree: int = 3
    delays: int = 0
    auto: bool = False
    budget: float = 60.0


class FitJob:
    """Starts at once."""

    def __init__(self, request: FitRequest) -> None:
        self._report = tempfile.TemporaryFile()  # noqa: SIM115 (open until the job has ended)
        with tempfile.TemporaryFile() as order:
            pickle.dump(request, order)
            order.seek(0)
            # Its own session keeps Ctrl-C from it, and gathers its workers into one group.
            self._child = subprocess.Popen(
                [sys.executable, "-c", f"from {__name__} import _work; _work()"],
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


def carry_out(request: FitRequest) -> str:
    """Fit and save, and say what came of it."""
    data = request.data if isinstance(request.data, Dataset) else koopman_id.read_data(request.data)
    if request.auto:
        model = koopman_id.auto_fit(data, request.kind, budget=request.budget).model
    else:
        model = koopman_id.fit(data, request.kind, degree=request.degree, delays=request.delays)
    model.save(request.path)
    check = koopman_id.validate(model, data, horizon=10)
    quality = "it diverges" if check.diverged else f"the mean error is {check.mean_error:.3g}"
    return (
        f"saved a {model.kind} model of {data.snapshots} snapshots to {request.path}; "
        f"over 10 steps of the same data {quality}"
    )


def _work() -> None:
    os.nice(10)  # A controller on the same machine comes first.
    try:
        print(carry_out(pickle.load(sys.stdin.buffer)))
    except KoopmanError as error:
        print(error)
        sys.exit(2)
