"""The real-time iteration: one Gauss-Newton step on the nonlinear problem per sample."""

import math
from functools import partial

import numpy as np

from koopman_core.arrays import Array
from koopman_core.bundle import bundle
from koopman_id.model.realization import Model
from koopman_mpc.objective import Objective
from koopman_mpc.planners.base import Plan, Planner, shifted
from koopman_mpc.planners.rti_kernels import Task, attempt, begin, line_search, linearized_qp
from koopman_mpc.prediction import Predictor
from koopman_mpc.problem import Problem
from koopman_mpc.qp.condensed import prepare
from koopman_mpc.qp.solvers import SOLVERS

CONVERGED = 1e-14  # relative decrease of the cost
JUMP, JUMP_RATIO = 0.1, 3.0  # of the last step's scaled error, by which a new target is known
GUESSES, ITERATIONS_PER_START = 32, 4
SECONDS_PER_START = 0.0005  # of the sample time, for each step of the horizon
MOST_STARTS = 4


class Rti(Planner):
    """Rolls the model out along the shifted last plan, linearizes there, and solves one QP.

    The step is halved until the model's own cost falls, so no plan is worse than the one it
    started from. Further iterations converge to a local optimum of the nonlinear problem.

    A plan that stays far from the reference would chase every flaw of the model to come nearer.
    `Problem.calming` therefore makes changes of the input dearer the farther it stays.

    When the target jumps, the last plan says nothing about the new one, and at a singular pose no
    linearization does either. That one step also starts from a few other guesses.
    """

    kinds = ("linear", "bilinear", "nonlinear")

    def __init__(self, model: Model, problem: Problem, objective: Objective) -> None:
        super().__init__(model, problem, objective)
        condensed, qp = prepare(objective)
        self.solver = SOLVERS[problem.solver](qp, problem.deadline)
        predictor = Predictor.of(model, objective.horizon)
        self._work = bundle(predictor, objective, condensed, qp, self.shortfall)
        self._outputs = predictor.states[1:, : len(model.output_names)]
        self._no_drift, self._last_miss = np.zeros(len(model.output_names)), 0.0
        affordable = model.sample_time / (SECONDS_PER_START * objective.horizon)
        self._starts = min(int(affordable), MOST_STARTS)
        draws = np.random.default_rng(0).uniform(-2, 2, (GUESSES // 2, len(model.input_names)))
        self._offsets = np.vstack([draws, -draws]) * objective.input_scale
        # A step calls this only when it explores, and must not stop to compile it then.
        example = Task(predictor.states[0], self._no_drift, objective.error_gain, objective.idle)
        attempt(self._work, example, self._starting_inputs(objective.idle))
        self.reset()

    def plan(self, state: Array, drift: Array | None, reference: Array, last: Array) -> Plan | None:
        task = Task(state, self._no_drift if drift is None else drift, reference, last)
        inputs = self._starting_inputs(last)
        cost, miss = begin(self._work, task, inputs, self.problem.calming)
        jumped, self._last_miss = miss > max(JUMP, JUMP_RATIO * self._last_miss), miss
        if jumped and self._starts:
            inputs = self._explore(task, inputs)
            cost = attempt(self._work, task, inputs)
        improved = self._improve(task, inputs, cost, self.problem.iterations)
        if improved is None:
            return None
        self.guess = shifted(improved)
        return Plan(improved, self._outputs.copy())

    def reset(self, hurried: bool = False) -> None:
        super().reset()
        self.solver.reset()
        self._last_miss = math.inf if hurried else 0.0

    def _explore(self, task: Task, inputs: Array) -> Array:
        """The best of `inputs` and of some steady guesses, each improved a little."""
        cost_of = partial(attempt, self._work, task)
        steady = [
            self.objective.approach(task.last + offset, task.last) for offset in self._offsets
        ]
        starts = [inputs, *sorted(steady, key=cost_of)[: self._starts - 1]]
        found = (self._improve(task, s, cost_of(s), ITERATIONS_PER_START) for s in starts)
        return min([inputs, *(plan for plan in found if plan is not None)], key=cost_of)

    def _improve(self, task: Task, inputs: Array, cost: float, iterations: int) -> Array | None:
        """Gauss-Newton from inputs that have just been rolled out; so has the result."""
        for _ in range(iterations):
            if not linearized_qp(self._work, task, inputs):
                return None
            if (solution := self.solver.solve()) is None:
                return None
            before = cost
            inputs, cost = line_search(self._work, task, inputs, cost, solution)
            if before - cost <= CONVERGED * cost:
                break
        return inputs
