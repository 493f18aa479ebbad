"""A controller fed with a recorded run's ControllerStatus messages. Its commands go nowhere."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError
from koopman_core.signals.fields import stamp
from koopman_core.signals.names import as_outputs, short_name
from koopman_id.data.episodes import indices_of
from koopman_mpc.controller import Controller
from koopman_mpc.reference import Reference
from koopman_mpc.step import Status, Step
from koopman_mpc.supervision.decision import State
from koopman_mpc.supervision.trajectory import Trajectory


class Replayer:
    """Takes the statuses in order, and gives the command that its own controller would have sent.

    It acts, resets, falls back and runs late wherever the recorded controller did.

    Args:
        build: Makes the controller for the settings that a status carries.
        trajectories: By checksum; every one that the statuses follow.
        settings: Those in force at the first status, should that not carry any.

    Attributes:
        gaps: How often it had to start afresh because the statuses before one were missing.
        failures: Steps for which its own solver found no plan.
        fault: Why its own monitor first stopped it where the recorded one went on, if so.
    """

    def __init__(
        self,
        build: Callable[[dict[str, Any]], Controller],
        trajectories: Mapping[int, Trajectory],
        settings: str,
    ) -> None:
        self.gaps = self.failures = 0
        self.fault = ""
        self.controller = build(json.loads(settings))
        self._build, self._trajectories, self._settings = build, trajectories, settings
        self._previous: Any = None
        self._followed: tuple[int, Reference] | None = None

    def command(self, status: Any) -> Array:
        """The answer to a ControllerStatus, or anything with its fields."""
        self._catch_up(status)
        controller, recorded = self.controller, np.array(status.command)
        step = self._step(status) if status.solver else None
        # Where the recorded solver gave up, this one need not.
        was_reset = status.state == State.SAFE and status.solver != "stalled"
        gives_up = step is None or (was_reset and not len(step.prediction))
        command = controller.safe_command() if step is None or gives_up else step.command.copy()
        if was_reset:
            controller.reset(recorded)
        else:
            controller.overrule(recorded)
        self._previous = status
        return command

    def _catch_up(self, status: Any) -> None:
        """Do what the node did between the last status and this one."""
        if status.settings and status.settings != self._settings:
            old, self._settings = self.controller, status.settings
            self.controller = self._build(json.loads(status.settings))
            if not status.reset:
                self.controller.continue_from(old)
        if status.reset:
            self.controller.reset(status.last_command if len(status.last_command) else None)
        elif self._previous is None or status.sequence != self._previous.sequence + 1:
            self.gaps += 1
            self.controller.reset((self._previous or status).command)

    def _step(self, status: Any) -> Step:
        controller = self.controller
        measured = _columns(controller.model.output_names, status.output_names, "recorded output")
        tracked = _columns(controller.tracked, status.tracked, "recorded target")
        outputs, window = np.array(status.measurement)[measured], self._window(status)[..., tracked]
        elapsed = (stamp(status) - stamp(self._previous or status)) / 1e9
        step = controller.step(outputs, window, elapsed=elapsed, late=status.solver == "late")
        if step.status is Status.FAULT and status.solver != "fault":
            self.fault = self.fault or controller.reason
        self.failures += step.status is Status.FAILED
        return step

    def _window(self, status: Any) -> Array:
        """The reference over the horizon, in the columns of `status.tracked`."""
        if not status.reference_id:
            return np.array(status.reference)
        if status.reference_began or not self._followed or self._followed[0] != status.reference_id:
            self._followed = status.reference_id, self._begin(status)
        reference = self._followed[1]
        rows = reference.sample(status.reference_time + self.controller.reference_offsets)
        return rows[:, _columns(status.tracked, reference.names, "recorded target")]

    def _begin(self, status: Any) -> Reference:
        """With the straight line to its first point, on which the status's target lies."""
        trajectory = self._trajectories[status.reference_id]
        names = as_outputs(status.tracked, trajectory.reference.names)
        timed = replace(trajectory.tracking(names), start=-round(status.reference_time * 1e9))
        wrapping = [short_name(name) for name in self.controller.model.embedding.angles]
        angles = [name for name in names if short_name(name) in wrapping]
        return timed.begun(0, np.array(status.reference), angles).reference


def _columns(wanted: Any, offered: Any, what: str) -> Any:
    """Where the wanted signals stand; `JOINT` and `JOINT.position` are the same."""
    bare = [short_name(name) for name in offered]
    if lacking := [name for name in wanted if short_name(name) not in bare]:
        raise DataError(
            f"has no {what} for {', '.join(lacking)}, only for {', '.join(offered)}; "
            "choose a model and settings for these"
        )
    return indices_of([short_name(name) for name in wanted], bare, what)
