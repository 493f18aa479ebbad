"""The demo's job, done by the nodes and plans that the launch files use."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from koopman_control.msg import ControllerStatus
from std_msgs.msg import Float64MultiArray

from koopman_app.cli.output import progress_bar
from koopman_app.demo.job import Job, Outcome
from koopman_app.plans.arm_tracking import ArmTracking
from koopman_app.plans.domain import private_domain
from koopman_app.plans.identification import Identification
from koopman_app.plans.plan import Stage
from koopman_app.plans.stage import run_stage
from koopman_core.nodes.internals import queued
from koopman_id.readers import read_table
from koopman_mpc import load_reference

_LONGEST_RUN = 150.0  # Seconds; a run that takes a few is stuck by then.
_LISTENER = "demo"


class RosJob(Job):
    """Every step has a domain to itself, so that nothing of one lingers into the next."""

    def record(self) -> None:
        """Also fits the bilinear model, since that is part of the plan."""
        data, model = str(self.data_file), str(self.model_file("kbmpc"))
        plan = Identification(self.plant, self.snapshots, data=data, model=model).plan(self.folder)
        with private_domain(), progress_bar("recording", self.snapshots, " snapshots") as bar:

            def show_progress() -> None:
                bar.update(min(_count_snapshots(self.data_file), self.snapshots) - bar.n)

            _run(plan.stages[0], meanwhile=show_progress)

    def track(self, controller: str) -> Outcome:
        """The path comes from the run log, and the step times from the controller's status."""
        log = self.folder / f"{controller}.csv"
        arguments = ArmTracking(
            controller=controller,
            plant=self.plant,
            model=str(self.model_file(controller)),
            reference=self.reference,
            log=str(log),
            exit_when_done=True,
            lockstep=True,
            rviz="false",
        )
        stage = tuple(
            program.waiting_for(_LISTENER) if program.executable == "controller" else program
            for program in arguments.plan(self.folder).stages[0]
        )
        with private_domain() as domain, _listening(domain) as collect:
            _run(stage, limit=_LONGEST_RUN, meanwhile=collect)
            statuses = collect()
        run, reference = read_table(log), load_reference(self.reference)
        misses = [run[f"y.{name}"] - run[f"r.{name}"] for name in reference.names]
        timed = (s for s in statuses if s.solver and s.reference_time <= reference.duration)
        return Outcome(
            np.column_stack([run[name] for name in run if name.startswith("y.")]),
            np.linalg.norm(misses, axis=0),
            np.array([status.step_seconds for status in timed]),
        )


def _run(stage: Stage, **options: Any) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        run_stage(stage, Path(scratch), **options)


def _count_snapshots(file: Path) -> int:
    """Every row but the header and the last of each episode."""
    lines = file.read_bytes().splitlines()[1:] if file.exists() else []
    return len(lines) - len({line.partition(b",")[0] for line in lines})


@contextmanager
def _listening(domain: int) -> Iterator[Callable[[], list[ControllerStatus]]]:
    """Yields a function that takes in the statuses that have come, and returns all so far."""
    context = rclpy.Context()
    context.init(args=[], domain_id=domain, initialize_logging=False)
    node = rclpy.create_node(_LISTENER, context=context)
    statuses: list[ControllerStatus] = []
    queue = node.create_subscription(ControllerStatus, "controller/status", lambda _: None, 10_000)
    # The controller waits for subscribers of its command, so that none misses the first step.
    node.create_subscription(Float64MultiArray, "command", lambda _: None, 1)

    def collect() -> list[ControllerStatus]:
        statuses.extend(status for status, _ in queued(queue))
        return statuses

    try:
        yield collect
    finally:
        node.destroy_node()
        context.shutdown()
