"""How well the running model predicts the robot, and when that is too badly to go on."""

from collections import deque

import numpy as np

from koopman_core.arrays import Array
from koopman_mpc.learning.dynamics import Dynamics, advance

LOOK_AHEAD = 8  # steps over which the model's error, and an input's effect, are judged
MEMORY = 1000  # steps for which a large error is remembered; less while the model is young
# An error is a surprise if it is so many times the largest remembered, plus so much of the span.
# While the goals still spread, much of the ground is new, and more is negligible.
SURPRISE, NEGLIGIBLE, NEW_GROUND = 3.0, 0.015, 0.08
SETTLED = 5  # an error is expected only so many runs later, lest a growing one excuse itself
# So many in a row end the run; one alone may be a bump. Two large ones do too, unless the robot
# only responded more strongly than predicted, as an arm does in a pose where it has little inertia.
SURPRISES = 3.0


class Grip:
    """Runs the model beside the robot, `LOOK_AHEAD` steps at a time, on the same inputs.

    Args:
        spans: Half the distance between each output's limits, or infinity.

    Attributes:
        errors: The largest recent error of each output, in spans.
        worst: The largest error so far.
        surprises: For each output, how many runs in a row have ended in one. Large ones count more.
    """

    def __init__(self, dynamics: Dynamics, state: Array, spans: Array) -> None:
        self._dynamics, self._spans = dynamics, spans
        self.restart(state)
        self.errors, self.surprises = np.zeros(len(spans)), np.zeros(len(spans))
        self._earlier = deque([np.full(len(spans), np.inf)] * SETTLED, SETTLED)
        self.worst, self._steps = 0.0, 0

    def restart(self, state: Array) -> None:
        """Go on from this state, since it is not known what acted on the way to it."""
        self._shadow = self._undriven = state

    def update(self, inputs: Array, state: Array, reach: float) -> None:
        """Take in a step in which these inputs brought the robot to this state."""
        self._shadow = advance(self._dynamics, self._shadow, inputs)
        self._undriven = advance(self._dynamics, self._undriven, 0 * inputs)
        self._steps += 1
        if self._steps % LOOK_AHEAD:
            return
        misses = (state - self._shadow)[: len(self._spans)]
        response = (self._shadow - self._undriven)[: len(self._spans)]
        errors = np.abs(misses) / self._spans
        most = np.where(misses * response > 0, 1, SURPRISES / 2)
        self.restart(state)
        self.errors = np.fmax(self.errors * (1 - LOOK_AHEAD / min(self._steps, MEMORY)), errors)
        self.worst = max(self.worst, self.errors.max())
        self._earlier.append(self.errors)
        excess = errors / (SURPRISE * self._earlier[0] + NEGLIGIBLE + NEW_GROUND * (1 - reach))
        self.surprises = np.where(excess > 1, self.surprises + np.minimum(excess, most), 0)
