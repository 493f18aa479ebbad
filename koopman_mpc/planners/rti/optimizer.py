"""One plan, carried from step to step and improved by Gauss-Newton steps."""

import math

import numpy as np

from koopman_core.arrays import Array
from koopman_core.bundle import bound
from koopman_core.compiled import compiled
from koopman_id.model.kernels.simd import inner
from koopman_id.model.realization import Model
from koopman_mpc.objective import Objective
from koopman_mpc.planners.base import Plan
from koopman_mpc.planners.rti import terminal
from koopman_mpc.planners.rti.caution import CARELESS, Level
from koopman_mpc.planners.rti.phases import approximate, follow, move_on
from koopman_mpc.planners.rti.workspace import Workspace
from koopman_mpc.qp.riccati import copy
from koopman_mpc.qp.staged import CORRECTIONS, solve

SHARES = (1.0, 1 / 2, 1 / 4, 1 / 8, 1 / 32, 0.0)  # of a step, tried in turn until the cost falls
CONVERGED = 1e-12  # a relative change of the cost that is lost in rounding
SWEEPS = 2  # of the terminal Riccati equation in each step; the plan's end moves slowly
DAMPING = (1e-3, 1e3)  # after a failed step, and at most; relative to a step's mean cost

Task = tuple[Array, Array, Array, Array]
"""The arguments of `Planner.plan`."""


class Optimizer:
    """Rolls the model out, linearizes it there, and solves one QP for a better plan.

    The step is shortened until the model's own cost falls, so no plan is worse than the one that
    it started from. Where full steps fail, later ones are damped, as Levenberg and Marquardt do.

    Attributes:
        plan: The last roll-out. It is overwritten by the next.
        cost: Of the plan, within the horizon; infinite if there is no plan.
        distance: The scaled error after the plan's first step.
        shortfall: The least scaled error in the plan's second half.
        first_miss: The lesser of these two before the last improvement.
        level: Of caution.
        wraps: See `Goal`.
    """

    def __init__(self, model: Model, o: Objective, calming: float) -> None:
        self._work = work = Workspace.of(model, o, calming)
        self._steps, self._heaviest = o.horizon, work.goal.heaviest
        # From zero, the Riccati equation would be slow to notice that an untracked output runs off.
        on_outputs = self._heaviest / o.output_scale**2 * o.terminal_share * bool(o.terminal_steps)
        on_state = np.pad(on_outputs, (0, len(work.tail.slope) - len(on_outputs)))
        self._first_curvature = np.diag(on_state)
        task = work.drift, work.drift, work.goal.reference, work.drift
        self._move_on = bound(move_on, work, *task, *CARELESS)
        self._iterate = bound(_iterate, work, 1, 0.0, 0.0, 1, False)
        self.wraps = work.goal.wraps.copy()
        self.plan = Plan(work.rolled.inputs, work.rolled.outputs)
        self.forget()

    def forget(self) -> None:
        """Drop the plan."""
        self.cost, self.distance, self.shortfall, self.first_miss = math.inf, 0.0, 0.0, 0.0
        self._damping, self._least_damping, self._sweeps, self.level = 0.0, 0.0, SWEEPS, CARELESS

    @property
    def outlook(self) -> float:
        """The scaled cost if the shortfall lasted another horizon; plans are compared by it."""
        return self.cost / self._heaviest + self._steps * self.shortfall**2

    def errs_by(self, error: float) -> bool:
        """Whether the root of the outlook per step is at least so many spreads of the outputs."""
        return self.outlook >= self._steps * error * error

    def take_task(self, task: Task, level: Level) -> None:
        """Move on by one step, at this level of caution. An improvement must follow."""
        self.level, self._least_damping = level, self._move_on(*task, *level)

    def start(self, inputs: Array) -> bool:
        """Roll out a guess: one input, or a row for each step. False if the model diverges."""
        laws, tail = self._work.laws, self._work.tail
        laws.inputs[:-1], self._damping, self._sweeps = inputs, 0.0, tail.steps
        for stale in (laws.points, laws.gains, tail.slope):
            stale[:] = 0.0
        tail.curvature[:] = self._first_curvature
        return self.improve(0)

    def start_still(self, last: Array) -> bool:
        """Roll out the better of two guesses: the same input, or feedback that holds the state."""
        self.start(last)
        held = self.cost
        if not (self.improve(0, hold_still=True) and self.cost < held):
            return self.start(last)
        self._sweeps = SWEEPS  # The plan ends near where the equation has just been solved.
        return True

    def improve(self, iterations: int, hold_still: bool = False) -> bool:
        """Roll out the plan, and take Gauss-Newton steps; false if a number is not finite."""
        self.cost, self.distance, self.shortfall, self.first_miss, self._damping = self._iterate(
            iterations, self._damping, self._least_damping, self._sweeps, hold_still
        )
        if iterations:
            self._sweeps = SWEEPS
        return self.cost < math.inf

    def unwind(self, iterations: int) -> bool:
        """Improve the plan as if only the nearest turn of each tracked angle would do.

        Where every turn does, to spin through the target for ever is a local optimum.
        """
        if iterations <= 0 or not self.wraps.any():
            return True
        self._work.goal.wraps[:] = False
        is_finite = self.improve(iterations)
        self._work.goal.wraps[:], self._damping = self.wraps, 0.0
        return is_finite

    def copy_from(self, other: "Optimizer") -> None:
        """Take over the plan of one with the same model and horizon."""
        for mine, theirs in zip(self._memory(), other._memory(), strict=True):
            mine[:] = theirs
        self.cost, self._damping, work = other.cost, other._damping, self._work
        if not work.tail.steps:
            work.tail.curvature[:] = work.laws.gains[-1] = 0.0

    def _memory(self) -> tuple[Array, ...]:
        return *self._work.laws, *self._work.rolled, self._work.tail.curvature


@compiled(error_model="numpy", nogil=True, _nrt=False)
def _iterate(
    work: Workspace, iterations: int, damping: float, least: float, sweeps: int, hold_still: bool
) -> tuple[float, float, float, float, float]:
    """Returns the cost, the distance, the shortfall, the first miss and the damping."""
    if hold_still:
        _hold_still(work, sweeps)
    cost, ending, distance, shortfall = follow(work, 0.0)
    first_miss, share = min(distance, shortfall), 0.0
    for _ in range(iterations):
        if cost == math.inf:
            break
        approximate(work, damping + least)
        before = cost + terminal.update(work, sweeps)
        if not solve(work.qp, CORRECTIONS):
            return math.inf, distance, shortfall, first_miss, damping
        noise, sweeps = CONVERGED * (cost + abs(before)), SWEEPS
        for share in SHARES:
            cost, ending, distance, shortfall = follow(work, share)
            if cost + ending <= before + noise:
                break
        if share < 1:
            typical = cost / len(work.rolled.inputs)
            damping = min(max(4 * damping, DAMPING[0] * typical), DAMPING[1] * typical)
        elif cost + ending >= before - noise and damping <= noise:
            break
        else:
            damping /= 2
    if iterations:  # so that the next call rolls out this very plan
        copy(work.rolled.path[:-1], work.laws.points)
        copy(work.rolled.inputs, work.laws.inputs)
    return cost, distance, shortfall, first_miss, damping


@inner
def _hold_still(work: Workspace, sweeps: int) -> None:
    """Make every law the terminal one, as linearized at the start of the last roll-out."""
    (points, inputs, gains, _), slopes = work.laws, work.qp.stages.slopes
    approximate(work, 0.0)
    for k in range(1, len(slopes)):
        copy(slopes[0], slopes[k])
    terminal.update(work, sweeps)
    for k in range(len(points)):
        copy(points[0], points[k])
        copy(gains[-1], gains[k])
        copy(inputs[0], inputs[k])
    for a in range(len(work.tail.slope)):
        work.tail.slope[a] = 0.0
