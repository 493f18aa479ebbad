"""Running a stage of a plan where there is no `ros2 launch`."""

import signal
import time
from collections.abc import Callable
from pathlib import Path

from koopman_app.graph.plan import Stage
from koopman_app.graph.process import Process
from koopman_id.exceptions import KoopmanError


def run_stage(stage: Stage, scratch: Path, meanwhile: Callable[[], object] | None = None) -> None:
    """Return when the stage has ended, and leave no process behind, whatever happens.

    `meanwhile` is called over and over, and should take a moment.
    """
    running: list[Process] = []
    try:
        for program in stage:
            running.append(Process.of(program, scratch))
        while not _has_ended(stage, running):
            meanwhile() if meanwhile else time.sleep(0.05)
    finally:
        for process in running:
            process.send(signal.SIGINT)
        for process in running:
            process.stop()


def _has_ended(stage: Stage, running: list[Process]) -> bool:
    statuses = [process.returncode for process in running]
    for program, process, status in zip(stage, running, statuses, strict=True):
        if status and not program.optional:
            last_words = "\n".join(process.log.splitlines()[-20:])
            raise KoopmanError(f"{program.label} failed with status {status}:\n{last_words}")
    ended = [program for program, status in zip(stage, statuses, strict=True) if status == 0]
    return None not in statuses or any(program.ends_stage for program in ended)
