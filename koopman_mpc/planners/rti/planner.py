"""The planner that joins the optimizer, the exploration and the calming."""

import math

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_id.model.realization import Model
from koopman_mpc.objective import Objective
from koopman_mpc.planners.base import Plan, Planner
from koopman_mpc.planners.rti.caution import FAR
from koopman_mpc.planners.rti.exploration import Explorer
from koopman_mpc.planners.rti.optimizer import Optimizer
from koopman_mpc.problem import Problem
from koopman_mpc.tuning.effort import spare_iterations

FIRST_ITERATIONS = 4  # without a plan to go on from; later steps finish the work


class Rti(Planner):
    """Improves the last step's plan by one Gauss-Newton step, and explores if it is poor."""

    kinds = ("linear", "bilinear", "nonlinear")

    def __init__(self, model: Model, problem: Problem, objective: Objective) -> None:
        super().__init__(model, problem, objective)
        self._plan = Optimizer(model, objective, problem.calming)
        spare = spare_iterations(model, objective.horizon, problem.deadline)
        self._explorer = Explorer(Optimizer(model, objective, problem.calming), objective, spare)
        self._no_drift = np.zeros(len(model.output_names))
        self._fading = 1 - 1 / objective.horizon
        self.reset()

    def plan(self, state: Array, drift: Array | None, reference: Array, last: Array) -> Plan | None:
        plan, iterations = self._plan, self.problem.iterations
        task = state, self._no_drift if drift is None else drift, reference, last
        distance, expected = plan.distance, plan.shortfall
        # A robot that swings through its target is still on the move.
        move = max(distance - expected, self._fading * plan.level[2])
        plan.take_task(task, (distance, expected, move))
        if plan.cost < math.inf and plan.improve(iterations):
            if plan.first_miss <= expected + FAR:
                return self._adopt(self._explorer.challenge(plan, task))
            if plan.improve(max(self._first_iterations - iterations, 0)):  # The reference jumped.
                return self._adopt(self._explorer.choose_first(plan, task))
        if plan.start_still(last) and plan.improve(max(iterations, self._first_iterations)):
            return self._adopt(self._explorer.choose_first(plan, task))
        plan.forget()
        return None

    def reset(self, hurried: bool = False) -> None:
        self._plan.forget()
        self._explorer.reset(wait=self.objective.horizon * hurried)
        self._first_iterations = 1 if hurried else FIRST_ITERATIONS

    def continue_from(self, other: Planner, order: Indices, last: Array) -> None:
        if isinstance(other, Rti):
            self._plan.distance, self._plan.shortfall = other._plan.distance, other._plan.shortfall
            self._plan.level = other._plan.level
            same = other.model.embedding == self.model.embedding
            same = same and np.array_equal(other.model.A, self.model.A)
            if same and other.objective.horizon == self.objective.horizon:
                self._plan.copy_from(other._plan)

    def _adopt(self, plan: Optimizer) -> Plan:
        self._plan, self._first_iterations = plan, FIRST_ITERATIONS
        return plan.plan
