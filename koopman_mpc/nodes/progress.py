"""How a controller is getting on with one trajectory, judged by its status messages."""

import math
from typing import Any

import numpy as np

from koopman_core.files import PathLike
from koopman_id.data.csv_form import write_episodes
from koopman_id.data.episodes import Episode
from koopman_mpc.supervision.decision import State
from koopman_mpc.supervision.trajectory import Trajectory

_ROUNDING = 1e-6  # Seconds by which a status may miss the end, as stamps are whole nanoseconds.


class Progress:
    """Follows the trajectory from its first step to its last.

    Attributes:
        finished: The controller has reached its end.
        abandoned: The controller has turned to something else before that.
    """

    def __init__(self, trajectory: Trajectory) -> None:
        self.finished = self.abandoned = False
        self._trajectory = trajectory
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._errors: list[float] = []
        self._rows: list[list[float]] = []
        self._first: Any = None
        self._safe = self._planned = self._missed = 0

    def add(self, status: Any) -> None:
        """Take in a ControllerStatus, or anything with its fields."""
        if self.finished or self.abandoned:
            return
        ours = status.reference_id == self._trajectory.checksum
        at_end = ours and status.reference_time >= self._trajectory.reference.duration - _ROUNDING
        if ours and status.reference_began:
            self._start_afresh()
        elif at_end and not self.has_begun:
            return  # The controller still holds the end of an earlier run of this trajectory.
        self._safe += self.has_begun and status.state == State.SAFE
        if ours:
            self._record(status)
            self.finished = at_end
        elif self.has_begun and len(status.reference):
            self.abandoned = True

    @property
    def has_begun(self) -> bool:
        """Whether the controller has taken a step along the trajectory."""
        return self._first is not None

    @property
    def was_in_control(self) -> bool:
        """Whether most commands so far followed a plan."""
        return self._safe < self._planned

    def summary(self) -> str:
        """The error so far, in the tracked outputs' units."""
        if not self._errors:
            return "no step was taken"
        return (
            f"mean error {math.fsum(self._errors) / len(self._errors):.6g}, "
            f"max error {max(self._errors):.6g} over {len(self._errors)} steps; "
            f"{self._missed} missed deadlines, {self._safe} safe commands"
        )

    def write(self, path: PathLike) -> None:
        """Write the steps so far as a run log, if there are any. A gap starts a new episode."""
        if not self._rows:
            return
        first, table = self._first, np.array(self._rows)
        spacing = np.diff(table[:, 0])
        typical = np.median(spacing) if len(spacing) else 0.0
        parts = np.split(table, 1 + np.flatnonzero((spacing <= 0) | (spacing > 1.5 * typical)))
        commands = 1 + len(first.output_names)
        targets = commands + len(first.input_names)
        episodes = [Episode(p[:, 0], p[:, 1:commands], p[:, commands:targets]) for p in parts]
        references = {
            name: [part[:, targets + i] for part in parts] for i, name in enumerate(first.tracked)
        }
        write_episodes(path, episodes, first.output_names, first.input_names, references)

    def _record(self, status: Any) -> None:
        first = self._first = self._first or status
        self._errors.append(status.error)
        self._planned += status.state != State.SAFE
        self._missed = max(self._missed, status.missed_deadlines - first.missed_deadlines)
        if (status.output_names, status.tracked) == (first.output_names, first.tracked):
            numbers = [*status.measurement, *status.command, *status.reference]
            self._rows.append([status.reference_time, *numbers])
