"""One plan, carried from step to step and improved by Gauss-Newton steps."""

import math

import numpy as np

from koopman_core.arrays import Array
from koopman_core.bundle import bound, bundle
from koopman_id.model.realization import Model
from koopman_mpc.objective import Objective
from koopman_mpc.planners.rti import terminal
from koopman_mpc.planners.rti.caution import CARELESS, Caution, Level
from koopman_mpc.planners.rti.phases import approximate, follow, move_on
from koopman_mpc.planners.rti.workspace import Goal, Laws, RollOut, Tail, signal_weights
from koopman_mpc.prediction import Predictor, state_layout
from koopman_mpc.qp.riccati import Stages
from koopman_mpc.qp.staged import StagedQp

HARD = 1e6  # the weight on passing a hard bound, relative to the largest other weight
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
        inputs, outputs: Of the plan, a row for each step.
        cost: Of the plan, within the horizon; infinite if there is no plan.
        distance: The scaled error after the plan's first step.
        shortfall: The least scaled error in the plan's second half.
    """

    def __init__(self, model: Model, o: Objective, calming: float) -> None:
        steps, n, m = o.horizon, len(o.output_scale), len(o.input_scale)
        stages = Stages.of(state_layout(model), m, steps + 1)
        size, previous = stages.gains.shape[2], stages.layout.previous
        unit = np.r_[o.output_scale, o.input_scale, o.input_scale]
        weights = signal_weights(o)
        bounds = np.outer([-1, 1], np.r_[np.full(n + m, np.inf), o.max_step])
        bounds[:, o.bounded] = o.output_min, o.output_max
        bounds[:, n : n + m] = o.input_min, o.input_max
        bounds = np.repeat(bounds[:, None], steps, axis=1)
        stiffness = np.r_[[o.violation_weight] * n, [HARD * (weights * unit**2).max()] * 2 * m]
        self._qp = qp = StagedQp(stages, bounds, unit**2 / stiffness, unit)

        weights[-1] *= o.terminal_share
        self.caution = Caution(o, weights, bounds, calming)
        reference, drift = np.zeros((steps + o.preview, len(o.tracked))), np.zeros(n)
        wraps = np.isin(o.tracked, np.setdiff1d(model.embedding.angle_indices, o.bounded))
        # Errors are measured in spreads of the output that weighs most, whatever its weight.
        self._heaviest = float((weights[0] * unit**2)[o.tracked].max()) or 1.0
        gauge = weights[0, :n] / self._heaviest
        goal = Goal(reference, o.tracked, wraps, o.idle, weights, gauge, bounds, qp.softness)
        points, path = np.zeros((2, steps + 1, size))
        self._laws = laws = Laws(points, np.zeros((steps + 1, m)), stages.gains, stages.feedforward)
        self._rolled = rolled = RollOut(
            path, np.zeros((steps, m)), qp.signals, np.zeros_like(qp.signals)
        )
        self._tail = tail = Tail(
            o.terminal_steps, np.zeros((size, size)), np.zeros(size), np.zeros(len(unit))
        )
        # From zero, the Riccati equation would be slow to notice that an untracked output runs off.
        self._first_curvature = np.diag(np.r_[self._heaviest / unit[:n] ** 2, np.zeros(size - n)])
        self._first_curvature *= o.terminal_share * bool(o.terminal_steps)
        predictor = Predictor.of(model, steps)
        moving = bundle(laws, rolled, drift, reference, previous)
        following = bundle(predictor, drift, previous, laws, rolled, goal, tail)
        approximating = bundle(predictor, laws, rolled, weights, stages.slopes, qp.cost, unit)
        ending = bundle(stages, laws, rolled, goal, tail, qp.end_curvature, qp.end_slope)
        self._move_on = bound(move_on, moving, drift, drift, reference, drift)
        self._roll_out = bound(follow, following, 0.0)
        self._approximate = bound(approximate, approximating, 0.0)
        self._update_terminal = bound(terminal.update, ending, 1)
        self.inputs, self.outputs = rolled.inputs, path[1:, :n]
        self.forget()
        qp.solve_from_inside()  # compiles it now, and not when a step first needs it

    def forget(self) -> None:
        """Drop the plan."""
        self.cost, self.distance, self.shortfall = math.inf, 0.0, 0.0
        self._damping, self._sweeps, self.caution.level = 0.0, SWEEPS, CARELESS

    @property
    def outlook(self) -> float:
        """The scaled cost if the shortfall lasted another horizon; plans are compared by it."""
        return self.cost / self._heaviest + len(self.inputs) * self.shortfall**2

    @property
    def typical_error(self) -> float:
        """The root of the outlook per step, in spreads of the outputs."""
        return math.sqrt(self.outlook / len(self.inputs))

    def take_task(self, task: Task, level: Level) -> None:
        """Move on by one step, at this level of caution. A roll-out must follow."""
        self.caution.adapt(level)
        self._move_on(*task)

    def resume(self) -> bool:
        """Roll out what is left of the last plan; false if the model diverges."""
        self._follow(0.0)
        return self.cost < math.inf

    def start(self, inputs: Array) -> bool:
        """Roll out a guess: one input, or a row for each step."""
        self._laws.inputs[:-1], self._damping, self._sweeps = inputs, 0.0, self._tail.steps
        for stale in (self._laws.points, self._laws.gains, self._tail.slope):
            stale[:] = 0.0
        self._tail.curvature[:] = self._first_curvature
        return self.resume()

    def start_still(self, last: Array) -> bool:
        """Roll out the better of two guesses: the same input, or feedback that holds the state."""
        self.start(last)
        held, laws, slopes = self.cost, self._laws, self._qp.stages.slopes
        self._approximate(0.0)
        slopes[1:] = slopes[0]
        self._update_terminal(self._sweeps)
        laws.points[:], laws.gains[:], laws.inputs[:] = laws.points[0], laws.gains[-1], last
        self._tail.slope[:] = 0.0
        if not (self.resume() and self.cost < held):
            return self.start(last)
        self._sweeps = SWEEPS  # The plan ends near where the equation has just been solved.
        return True

    def improve(self, iterations: int) -> bool:
        """Take Gauss-Newton steps from the last roll-out; false if a number is not finite."""
        for _ in range(iterations):
            self._approximate(self._damping + self.caution.damping)
            before = self.cost + self._update_terminal(self._sweeps)
            if not self._qp.solve():
                return False
            noise, self._sweeps = CONVERGED * (self.cost + abs(before)), SWEEPS
            for share in SHARES:
                ending = self._follow(share)
                if self.cost + ending <= before + noise:
                    break
            if share < 1:
                typical = self.cost / len(self.inputs)
                self._damping = min(
                    max(4 * self._damping, DAMPING[0] * typical), DAMPING[1] * typical
                )
            elif self.cost + ending >= before - noise and self._damping <= noise:
                break
            else:
                self._damping /= 2
        return self.cost < math.inf

    def copy_from(self, other: "Optimizer") -> None:
        """Take over the plan of one with the same model and horizon."""
        for mine, theirs in zip(self._memory(), other._memory(), strict=True):
            mine[:] = theirs
        self.cost, self._damping = other.cost, other._damping
        if not self._tail.steps:
            self._tail.curvature[:] = self._laws.gains[-1] = 0.0

    def _follow(self, share: float) -> float:
        """Roll out; returns the terminal cost."""
        self.cost, ending, self.distance, self.shortfall = self._roll_out(share)
        return ending

    def _memory(self) -> tuple[Array, ...]:
        return *self._laws, *self._rolled, self._tail.curvature
