"""Looking for a better plan where the present one falls short.

Gauss-Newton steps only find the nearest optimum. They do not pump up a pendulum, reverse a car or
fold a stretched arm. So a rival plan starts from the best of some random swings of the inputs, and
is improved for a few steps beside the present one, with a bounded amount of work in each.
"""

import numpy as np

from koopman_core.arrays import Array
from koopman_mpc.objective import Objective
from koopman_mpc.planners.rti.optimizer import Optimizer, Task

SHORT = 0.1  # the scaled error from which a plan has not arrived; model errors are far smaller
NEARER = 0.5  # a rival must cut the shortfall to this share: less may be a flaw of the model
MOST_ITERATIONS = 12  # in which a rival must win; a good start converges in fewer
DIRECT_ITERATIONS = 3  # for one that heads straight for the target, which is nearly linear
GUESSES_PER_ITERATION = 2  # a roll-out takes about a quarter of an iteration's time
MOST_SWINGS = 2.5  # within the horizon; the plant hardly answers quicker ones


class Explorer:
    """Keeps a rival to the present plan. The pauses grow while no rival wins.

    Args:
        iterations: How many a control step can spare.
    """

    def __init__(self, rival: Optimizer, objective: Objective, iterations: int) -> None:
        self._rival, self._objective = rival, objective
        self._iterations = min(iterations, MOST_ITERATIONS)
        self.reset()

    def reset(self, wait: int = 0) -> None:
        """Start afresh, after so many steps."""
        self._rivals, self._wait, self._left = 0, wait, 0

    def challenge(self, plan: Optimizer, task: Task) -> Optimizer:
        """The better of the plan and its rival. The other becomes the rival."""
        if plan.outlook < SHORT**2 * len(plan.inputs) or not self._iterations:
            self.reset()
            return plan
        if self._wait:
            self._wait -= 1
            return plan
        rival = self._rival
        rival.take_task(task, like=plan)
        if self._left > 0:
            alive = rival.resume()
        else:
            direct = plan.shortfall < SHORT or self._rivals % 2
            alive = rival.start_still(task[-1]) if direct else self._start_swinging()
            self._rivals, self._left = (
                self._rivals + 1,
                DIRECT_ITERATIONS if direct else MOST_ITERATIONS,
            )
        alive = alive and rival.improve(min(self._iterations, self._left))
        self._left = self._left - self._iterations if alive else 0
        arrives = rival.shortfall < NEARER * plan.shortfall > NEARER * SHORT
        if alive and rival.outlook < plan.outlook * (1 if arrives else NEARER):
            self._rival, plan, self._left = plan, rival, 0
        if self._left <= 0:
            self._wait = min(self._rivals, self._objective.horizon) * (plan.shortfall >= SHORT)
        return plan

    def _start_swinging(self) -> bool:
        o, count = self._objective, GUESSES_PER_ITERATION * self._iterations
        random = np.random.default_rng(self._rivals)  # the same run gives the same commands
        swings = MOST_SWINGS * random.random((count, 1, 1)) * np.linspace(0, 1, o.horizon)[:, None]
        phases, sizes = random.random((2, count, 1, len(o.idle)))
        waves = sizes * np.sin(2 * np.pi * (swings + phases))  # half of them reach the bounds
        guesses = (o.input_min + o.input_max) / 2 + waves * (o.input_max - o.input_min)
        return self._rival.start(min(guesses, key=self._outlook))

    def _outlook(self, guess: Array) -> float:
        self._rival.start(guess)
        return self._rival.outlook
