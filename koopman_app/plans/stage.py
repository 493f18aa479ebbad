"""Running a stage of a plan where there is no `ros2 launch`."""

import math
import signal
import time
from collections.abc import Callable
from pathlib import Path

from koopman_app.plans.plan import Stage
from koopman_app.plans.process import Process
from koopman_core.errors import KoopmanError


def run_stage(
    stage: Stage,
    scratch: Path,
    meanwhile: Callable[[], object] = lambda: None,
    limit: float = math.inf,
) -> None:
    """Return when the stage has ended, and leave no process behind, whatever happens.

    Args:
        meanwhile: Called a few times a second.
        limit: Seconds after which the stage counts as failed.
    """
    running: list[Process] = []
    deadline = time.monotonic() + limit
    try:
        for program in stage:
            running.append(Process.of(program, scratch))
        while not _has_ended(stage, running):
            if time.monotonic() > deadline:
                logs = "\n".join(map(_last_words, running))
                raise KoopmanError(f"the nodes have not finished in {limit:g} s:\n{logs}")
            time.sleep(0.2)
            meanwhile()
    finally:
        for process in running:
            process.send(signal.SIGINT)
        for process in running:
            process.stop()


def _has_ended(stage: Stage, running: list[Process]) -> bool:
    statuses = [process.returncode for process in running]
    for program, process, status in zip(stage, running, statuses, strict=True):
        if status and not program.optional:
            raise KoopmanError(
                f"{program.label} failed with status {status}:\n{_last_words(process)}"
            )
    ended = [program for program, status in zip(stage, statuses, strict=True) if status == 0]
    return None not in statuses or any(program.ends_stage for program in ended)


def _last_words(process: Process) -> str:
    return "\n".join(process.log.splitlines()[-10:])
