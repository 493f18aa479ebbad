"""The running model in feedback: estimate, refit, set the task, and plan."""

from collections import deque

import numpy as np

from koopman_core.arrays import Array
from koopman_mpc.learning.bounds import Bounds
from koopman_mpc.learning.dynamics import advance, shifted
from koopman_mpc.learning.exploration import Exploration
from koopman_mpc.learning.grip import Grip
from koopman_mpc.learning.planning import Plan, replan
from koopman_mpc.learning.regression import Regression

MISLED = 0.08  # spans; after such an error, the model's products lose the benefit of the doubt
FIRST_SAMPLES = 24  # a fit to fewer would be noise, and the planner would believe it
REHEARSAL_STEPS = 100  # for the Riccati equation and the inputs' authority to settle


class Loop:
    """One run from rest. All signals count from the regression's origin.

    Args:
        delay: Samples before a command acts.
        rehearsal: A run on a first model alone, whose feedback this one starts with.

    See `Exploration` for the other arguments.
    """

    def __init__(
        self,
        regression: Regression,
        bounds: Bounds,
        familiar: Array,
        start: Array,
        delay: int,
        seed: int,
        rehearsal: "Loop | None" = None,
    ) -> None:
        self._regression, self._dynamics, self._outputs = (
            regression,
            regression.dynamics,
            len(start),
        )
        informed = bool(self._dynamics.weights.any())
        authority = np.maximum(np.ptp(bounds.inputs, axis=0) / 2, 1e-12) if informed else None
        self.state = self._dynamics.at_rest(start, bounds.rest)
        self.plan = Plan.resting(self.state, bounds.rest)
        if rehearsal:
            authority = rehearsal.exploration.authority
            self.plan = self.plan._replace(gains=rehearsal.plan.gains, tail=rehearsal.plan.tail)
        self.exploration: Exploration = Exploration(
            regression, bounds, familiar, start, authority, seed
        )
        self.grip = Grip(self._dynamics, self.state, self.exploration.spans)
        # From the command that acted during the last step to the newest.
        self._sent = deque([bounds.rest] * (delay + 1), delay + 1)
        self._steps = self._unsure = 0

    def rehearse(self) -> None:
        """Plan again and again for a robot that stays at its start. This also compiles all."""
        self.exploration.go_home()
        for _ in range(REHEARSAL_STEPS):
            self.command()

    def observe(self, increment: Array | None) -> None:
        """Take in how the outputs changed in the last step, or predict it if that is not known."""
        acted = self._sent[0]
        if increment is None:
            self.state, self._unsure = advance(self._dynamics, self.state, acted), 2
        else:
            if not self._unsure:  # The increments next to a guess would teach the model nothing.
                self._regression.add(self.state, acted, increment)
            self._unsure = max(self._unsure - 1, 0)
            self.state = shifted(self._dynamics, self.state, acted, increment)
        self.grip.update(acted, self.state, self.exploration.reach)

    def hold(self) -> None:
        """Take it that the last input was left on, in place of a `command`."""
        self._sent.append(self._sent[-1])

    def command(self) -> Array:
        """The next input. Steps take turns at improving the plan and the model."""
        state, last, exploration = self.state, self._sent[-1], self.exploration
        exploration.update(state[: self._outputs], last, self.grip.errors)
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
