"""The real-time iteration: one Gauss-Newton step on the nonlinear problem per sample."""

import math

import numpy as np

from koopman_id.arrays import Array
from koopman_id.model import Model
from koopman_mpc.condensed import CondensedQp
from koopman_mpc.objective import Objective
from koopman_mpc.planners import rti_kernels as kernels
from koopman_mpc.planners.base import Plan, Planner, shifted
from koopman_mpc.prediction import Predictor
from koopman_mpc.problem import Problem

HALVINGS = 8
CONVERGED = 1e-14  # relative decrease of the cost
# Gauss-Newton lacks the curvature that comes with an error; a pull to the last plan stands in.
DAMPING, DAMPING_OUT_OF_REACH = 1e-4, 0.3

JUMP, JUMP_RATIO = 0.1, 3.0  # of the last step's scaled error, by which a new target is known
GUESSES, ITERATIONS_PER_START = 32, 4
SECONDS_PER_START = 0.01  # of the sample time, at a horizon of 10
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
        self.qp = CondensedQp(objective, problem)
        self._predictor = Predictor(model, objective.horizon)
        self._outputs = self._predictor.states[1:, : len(model.output_names)]
        self._misses = np.zeros(objective.horizon)
        self._last_miss = self._shortfall = 0.0
        spare = model.sample_time / SECONDS_PER_START * (10 / objective.horizon) ** 2
        self._starts = min(int(spare), MOST_STARTS)
        draws = np.random.default_rng(0).uniform(-2, 2, (GUESSES // 2, len(model.input_names)))
        self._offsets = np.vstack([draws, -draws]) * objective.input_scale

    def plan(self, state: Array, drift: Array | None, reference: Array, last: Array) -> Plan | None:
        self._state, self._drift, self._reference, self._last = state, drift, reference, last
        inputs, o = self._starting_inputs(last), self.objective
        self._predictor.advance(state, inputs, drift)
        self._shortfall = kernels.assess(
            self._predictor.states, reference, o.tracked, o.error_gain, self.problem.calming,
            o.change_weight, self._misses, self.qp.change_weight,
        )  # fmt: skip
        miss, before = self._misses[-1], self._last_miss
        self._last_miss = miss
        if self._starts and miss > max(JUMP, JUMP_RATIO * before):
            inputs = self._explore(inputs)
        improved = self._improve(inputs, self.problem.iterations)
        if improved is None:
            return None
        self.guess = shifted(improved)
        return Plan(improved, self._outputs.copy())

    def reset(self, hurried: bool = False) -> None:
        super().reset()
        self.qp.solver.reset()
        self._last_miss = math.inf if hurried else 0.0

    def _explore(self, inputs: Array) -> Array:
        """The best of `inputs` and of some steady guesses, each improved a little; rolled out."""
        steady = [
            self.objective.approach(self._last + offset, self._last) for offset in self._offsets
        ]
        found = [inputs]
        for start in [inputs, *sorted(steady, key=self._try)[: self._starts - 1]]:
            self._try(start)
            if (improved := self._improve(start, ITERATIONS_PER_START)) is not None:
                found.append(improved)
        best = min(found, key=self._try)
        self._try(best)
        return best

    def _improve(self, inputs: Array, iterations: int) -> Array | None:
        """Gauss-Newton from inputs that have just been rolled out; so has the result."""
        cost = self._cost(inputs)
        for _ in range(iterations):
            target = self._newton_target(inputs)
            if target is None:
                return None
            for _ in range(HALVINGS):
                if (new_cost := self._try(target)) <= cost:
                    break
                target = (inputs + target) / 2
            else:
                self._try(inputs)
                break
            inputs, cost, decrease = target, new_cost, cost - new_cost
            if decrease <= CONVERGED * cost:
                break
        return inputs

    def _newton_target(self, inputs: Array) -> Array | None:
        """The optimum of the problem linearized along the last roll-out."""
        qp, predictor, o = self.qp, self._predictor, self.objective
        kernels.condense(
            predictor.differentiate(inputs), self.model.embedding.output_size, predictor.states,
            inputs, o.input_scale, qp.free, qp.gain,
        )  # fmt: skip
        if not qp.assemble(self._reference, self._last):
            return None
        kernels.damp(
            predictor.states, self._reference, o.tracked, o.error_gain, DAMPING,
            DAMPING_OUT_OF_REACH * self._shortfall, inputs, o.input_scale,
            qp.qp.hessian, qp.qp.gradient,
        )  # fmt: skip
        best = qp.solver.solve()
        return None if best is None else (best[: inputs.size] * qp.scale).reshape(inputs.shape)

    def _try(self, inputs: Array) -> float:
        """Roll the model out on these inputs and return their cost."""
        self._predictor.advance(self._state, inputs, self._drift)
        return self._cost(inputs)

    def _cost(self, inputs: Array) -> float:
        o = self.objective
        return kernels.cost(
            self._predictor.states, inputs, self._reference, self._last, o.tracked, o.error_gain,
            o.idle, o.input_scale, o.input_weight, self.qp.change_weight,
            o.bounded, o.output_min, o.output_max, o.violation_gain,
        )  # fmt: skip
