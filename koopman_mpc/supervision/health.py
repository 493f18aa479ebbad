"""The controller's last second in a few words and numbers, for /diagnostics."""

import math
from enum import IntEnum
from itertools import compress
from typing import NamedTuple

import numpy as np

from koopman_mpc.step import Status
from koopman_mpc.supervision.decision import Decision, State

_LASTING = 10  # steps at a bound: fewer are part of any quick move


class Level(IntEnum):
    """Numbered as in DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


class Report(NamedTuple):
    """One DiagnosticStatus."""

    level: Level
    message: str
    values: dict[str, str]


class Health:
    """Gathers the worst of each period, so that a short fault shows in a slow report."""

    def __init__(self) -> None:
        self._missed = 0
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._state: State | None = None
        self._solver: Status | None = None
        self._fault, self._error, self._longest, self._violation = "", math.nan, 0.0, 0.0
        self._missed_before = self._missed
        self._outside: set[str] = set()
        self._doubt = ""
        self._steps = 0
        self._saturated: set[str] = set()

    def record(self, decision: Decision, error: float, seconds: float, missed: int) -> None:
        """Take in one command, its tracking error and step time, and the missed deadlines."""
        self._state = decision.state
        if decision.state is State.SAFE:
            self._fault = decision.reason
        else:
            self._doubt = decision.reason or self._doubt
        self._missed_before = min(self._missed_before, missed)  # A new model counts from zero.
        self._missed = missed
        if (step := decision.step) and decision.solver is not None:
            self._error, self._longest = error, max(self._longest, seconds)
            self._solver = max(self._solver or Status.OK, decision.solver)
            self._violation = max(self._violation, step.violation)
            self._outside.update(step.out_of_range)
            self._note_saturation(decision)

    def _note_saturation(self, decision: Decision) -> None:
        """Keep the inputs that have been at a bound in every step, as a dead motor's will be."""
        if self._saturated or not self._steps:
            low, high = decision.controller.input_bounds
            room = np.minimum(decision.command - low, high - decision.command)
            names = set(compress(decision.controller.model.input_names, room < 1e-6 * (high - low)))
            self._saturated = self._saturated & names if self._steps else names
        self._steps += 1

    def report(
        self, idle: str, rejection: str = "", contested: bool = False, doubled: str = ""
    ) -> Report:
        """What happened since the last report.

        Args:
            idle: The message if nothing was commanded.
            rejection: The checksum of the latest reference and what is wrong with it, if anything.
            contested: Whether the command topic has another publisher.
            doubled: What is wrong if two publishers send one measurement.
        """
        signs = {
            "missed a deadline": self._missed > self._missed_before,
            "a solve gave no plan": self._solver,
            "outside the training range": self._outside,
            "beyond an output bound": self._violation > 0,
            f"{', '.join(sorted(self._saturated))} stayed at an input bound": (
                self._saturated and self._steps >= _LASTING
            ),
            "another node also publishes commands": contested,
            self._doubt: self._doubt,
            doubled: doubled,
        }
        concerns = [concern for concern, sign in signs.items() if sign]
        if self._fault:
            level, message = Level.ERROR, f"sent the safe command: {self._fault}"
            message += f"; {doubled}" if doubled not in message else ""
        elif self._state is None:
            level, message = Level.WARN, idle
        else:
            level = Level.WARN if concerns else Level.OK
            message = "; ".join([self._state.name.lower(), *concerns])
        values = {
            "tracking error": f"{self._error:.6g}",
            "longest step time (s)": f"{self._longest:.6f}",
            "missed deadlines": str(self._missed),
            "solver": "idle" if self._solver is None else self._solver.name.lower(),
            "outside the training range": ", ".join(sorted(self._outside)) or "none",
            "output bound violation": f"{self._violation:.6g}",
            "rejected reference": rejection or "none",
        }
        self._start_afresh()
        return Report(level, message, values)
