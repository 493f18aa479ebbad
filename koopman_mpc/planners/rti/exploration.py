"""Looking for a better plan where the present one is poor.

Gauss-Newton steps only find the nearest optimum. They do not pump up a pendulum, reverse a car or
fold a stretched arm. So rival plans start from other guesses, with a bounded amount of work in each
control step. A rival that needs more goes on in the next step.
"""

import numpy as np

from koopman_core.arrays import Array
from koopman_mpc.objective import Objective
from koopman_mpc.planners.rti.caution import FAR
from koopman_mpc.planners.rti.optimizer import Optimizer, Task

ROUGH = 0.005  # the scaled error from which a new plan gets rivals: about a good model's own
BETTER = 0.5  # of the cost or the shortfall, that a rival must save: less may be the model's flaw
DISTINCT = 0.8  # the same for a new plan, or with an angle: it need only be another optimum
ITERATIONS = 8  # in which a rival must win; a good start converges in fewer
DIRECT_ITERATIONS = 3  # for one that heads straight for the target, which is nearly linear
FIRST_RIVALS = 4  # of a new plan; later there is one at a time
SHORT_PAUSE = 2  # steps between the rivals of a plan that arrives; most steps then stay quick
WITHIN_GRASP = 2 * FAR  # a robot that passes its target so near may be caught there, but only now
GUESSES_PER_ITERATION = 2  # a roll-out takes about a quarter of an iteration's time
MOST_SWINGS = 2.5  # within the horizon; the plant hardly answers quicker ones


class Explorer:
    """Keeps a rival to the present plan. The pauses between rivals grow while none arrives.

    Args:
        spare: The iterations that a control step can spare.
    """

    def __init__(self, rival: Optimizer, objective: Objective, spare: int) -> None:
        self._rival, self._objective = rival, objective
        self._iterations = min(spare, ITERATIONS)
        self._first_rivals = min(spare // ITERATIONS, FIRST_RIVALS)
        self.reset()

    def reset(self, wait: int = 0) -> None:
        """Start afresh, after so many steps."""
        self._rivals, self._wait, self._left = 0, wait, 0

    def choose_first(self, plan: Optimizer, task: Task) -> Optimizer:
        """The best of a new plan and a few rivals. No command has committed the robot to it yet."""
        self.reset(self._wait)
        for _ in range(0 if self._wait else self._first_rivals):
            if not plan.errs_by(ROUGH):
                break
            rival = self._rival
            rival.take_task(task, plan.level)
            alive = self._guess(task) and rival.improve(ITERATIONS)
            if alive and rival.outlook < DISTINCT * plan.outlook:
                self._rival, plan = plan, rival
        return plan

    def challenge(self, plan: Optimizer, task: Task) -> Optimizer:
        """The plan, or its rival if that is clearly better. The other becomes the rival."""
        if not (self._iterations and plan.errs_by(FAR)):
            self.reset()
            return plan
        rival, short = self._rival, plan.shortfall >= FAR
        if self._rivals and not short:
            self._wait = min(self._wait, SHORT_PAUSE if plan.distance > WITHIN_GRASP else 0)
        if self._wait:
            self._wait -= 1
            return plan
        rival.take_task(task, plan.level)
        if self._left > 0:
            alive = True
        elif short and self._rivals % 2 == 0:
            alive, self._left = self._guess(task), ITERATIONS
        else:
            self._left = DIRECT_ITERATIONS
            alive = rival.start_still(task[-1]) and rival.unwind(self._iterations - self._left)
            self._rivals += 1
        alive = alive and rival.improve(min(self._iterations, self._left))
        self._left = self._left - self._iterations if alive else 0
        better = DISTINCT if plan.wraps.any() else BETTER
        arrives = short and rival.shortfall < better * plan.shortfall
        if alive and rival.outlook < plan.outlook * (1 if arrives else better):
            self._rival, plan, self._left = plan, rival, 0
        if self._left <= 0:
            self._wait = min(self._rivals, self._objective.horizon if short else SHORT_PAUSE)
        return plan

    def _guess(self, task: Task) -> bool:
        """Start the rival from the best of some random inputs, half steady and half swinging."""
        o, count = self._objective, GUESSES_PER_ITERATION * self._iterations // 2
        random = np.random.default_rng(self._rivals)  # the same run gives the same commands
        self._rivals += 1
        swings = MOST_SWINGS * random.random((count, 1, 1)) * np.linspace(0, 1, o.horizon)[:, None]
        phases, sizes = random.random((2, count, 1, len(o.idle)))
        waves = sizes * np.sin(2 * np.pi * (swings + phases)) * (o.input_max - o.input_min)
        steady = task[-1] + random.normal(0, o.input_scale, (count, len(o.idle)))
        guesses = [*steady, *(waves + (o.input_min + o.input_max) / 2)]
        return self._rival.start(min(guesses, key=self._outlook))

    def _outlook(self, guess: Array) -> float:
        self._rival.start(guess)
        return self._rival.outlook
