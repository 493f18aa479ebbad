"""The running model in feedback: estimate, refit, set the task, and plan."""

from collections import deque

from koopman_core.arrays import Array
from koopman_mpc.learning.dynamics import advance, shifted
from koopman_mpc.learning.exploration import Exploration
from koopman_mpc.learning.grip import LOOK_AHEAD, Grip
from koopman_mpc.learning.planning import Plan, replan
from koopman_mpc.learning.regression import Regression

MISLED = 0.08  # spans; after such an error, the model's products lose the benefit of the doubt
FIRST_SAMPLES = 24  # a fit to fewer would be noise, and the planner would believe it
REHEARSAL_STEPS = 100  # for the Riccati equation and the inputs' authority to settle


class Loop:
    """One run from rest. All signals count from the regression's origin.

    Args:
        delay: Samples before a command acts.

    Attributes:
        state, seen: The model's state now, and at the last measurement.
        unseen: Samples since that measurement.
    """

    def __init__(self, regression: Regression, exploration: Exploration, delay: int) -> None:
        self._regression, self._dynamics = regression, regression.dynamics
        self.exploration, rest = exploration, exploration.task.wishes[-1].copy()
        self.state = self.seen = exploration.task.target.copy()
        self.plan = Plan.resting(self.state, rest)
        self.grip = Grip(self._dynamics, self.state, exploration.spans)
        # From the command that acted during the last step to the newest.
        self._sent = deque([rest] * (delay + 1), delay + 1)
        self._steps, self.unseen, self._after_gap = 0, 0, False

    def rehearse(self) -> None:
        """Plan again and again for a robot that stays at its start. This also compiles all."""
        self.exploration.go_home()
        for _ in range(REHEARSAL_STEPS):
            self.command()

    def take_over(self, rehearsal: "Loop") -> None:
        """Start with the feedback that a rehearsal on a first model has found."""
        self.plan = self.plan._replace(gains=rehearsal.plan.gains, tail=rehearsal.plan.tail)
        self.exploration.authority = rehearsal.exploration.authority

    def observe(self, change: Array) -> None:
        """Take in how the outputs have changed since they were last measured."""
        acted, outputs = self._sent[0], len(change)
        if self.unseen:
            # The model's error has built up over the whole gap, so it is no sudden jump.
            self.guess()
            error = self.seen[:outputs] + change - self.state[:outputs]
            self.state = self._dynamics.corrected(self.state, error, self.unseen)
            self.grip.restart(self.state)
        else:
            if not self._after_gap:  # Then the command came late, and the velocities are guessed.
                self._regression.add(self.state, acted, change)
            self.state = shifted(self._dynamics, self.state, acted, change)
            self.grip.update(acted, self.state, self.exploration.reach)
        self.seen, self.unseen, self._after_gap = self.state, 0, bool(self.unseen)

    def guess(self) -> None:
        """Let the model stand in for a measurement, as far as it can see."""
        self.unseen += 1
        if self.unseen <= LOOK_AHEAD:
            self.state = advance(self._dynamics, self.state, self._sent[0])

    def skip(self) -> None:
        """Let a sample pass without a measurement, and with the last input left on."""
        self.guess()
        self._sent.append(self._sent[-1])

    def command(self) -> Array:
        """The next input. Steps take turns at improving the plan and the model."""
        state, last, exploration = self.state, self._sent[-1], self.exploration
        exploration.update(state[: len(exploration.spans)], last, self.grip.errors)
        improve = self._steps % 2 == 0
        self._steps += 1
        if not improve and self._steps > FIRST_SAMPLES:
            self._regression.refit(proven_only=self.grip.worst > MISLED)
            exploration.gauge_inputs(state, last)
        for under_way in list(self._sent)[1:]:
            state = advance(self._dynamics, state, under_way)
        if not replan(self._dynamics, exploration.task, self.plan, state, improve):
            self.plan = Plan.resting(self.state, last)
        self._sent.append(self.plan.inputs[0].copy())
        return self._sent[-1]
