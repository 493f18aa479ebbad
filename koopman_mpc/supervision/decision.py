"""A command, with all that led to it."""

import math
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from koopman_core.arrays import Array
from koopman_id.data.angles import wrap
from koopman_mpc.step import Status, Step

if TYPE_CHECKING:  # The nodes that only watch a controller start much sooner without it.
    from koopman_mpc.controller import Controller


class State(IntEnum):
    """Numbered as in ControllerStatus."""

    HOLDING = 0
    TRACKING = 1
    SAFE = 2


class Goal(NamedTuple):
    """The target at a measurement's stamp, and the trajectory that it lies on, if any."""

    point: Array
    checksum: int = 0
    time: float = 0.0
    began: bool = False


class Decision(NamedTuple):
    """The fields mean what their namesakes in ControllerStatus do."""

    command: Array
    state: State
    stamp: int
    controller: "Controller"
    reason: str = ""
    measurement: Array | None = None
    goal: Goal | None = None
    step: Step | None = None
    reset: bool = False
    last_command: Array | None = None

    @property
    def solver(self) -> Status | None:
        """How the step went, if there was one. A plan from a predicted reading is a plan."""
        if self.step is None:
            return None
        return Status.OK if self.step.status is Status.IMPLAUSIBLE else self.step.status

    @property
    def tracked_columns(self) -> list[int]:
        """Where the tracked outputs stand among the model's."""
        return [self.controller.model.output_names.index(name) for name in self.controller.tracked]

    @property
    def error(self) -> float:
        """The distance from the target, the short way round for angles; NaN without either."""
        if self.measurement is None or self.goal is None:
            return math.nan
        with np.errstate(over="ignore", invalid="ignore"):
            errors = self.measurement[self.tracked_columns] - self.goal.point
            if angles := self.controller.model.embedding.angles:
                errors = np.where(np.isin(self.controller.tracked, angles), wrap(errors), errors)
        return math.hypot(*errors.tolist())
