"""The real-time iteration: one Gauss-Newton step on the nonlinear problem per sample."""

import numpy as np
from numba import njit

from koopman_id.arrays import Array, Indices
from koopman_id.dynamics import REORDER
from koopman_id.model import Model
from koopman_mpc.condensed import CondensedQp
from koopman_mpc.objective import Objective
from koopman_mpc.planners.base import Plan, Planner, shifted
from koopman_mpc.prediction import Predictor
from koopman_mpc.problem import Problem

HALVINGS = 8
CURVATURE = 0.01
CONVERGED = 1e-14  # relative decrease of the cost


class Rti(Planner):
    """Rolls the model out along the shifted last plan, linearizes there, and solves one QP.

    The step is halved until the model's own cost falls, so no plan is worse than the one it
    started from. Further iterations converge to a local optimum of the nonlinear problem.
    """

    kinds = ("linear", "bilinear", "nonlinear")

    def __init__(self, model: Model, problem: Problem, objective: Objective) -> None:
        super().__init__(model, problem, objective)
        self.qp = CondensedQp(objective, problem)
        self._predictor = Predictor(model, objective.horizon)
        self._outputs = self._predictor.states[1:, : len(model.output_names)]

    def plan(self, state: Array, drift: Array | None, reference: Array, last: Array) -> Plan | None:
        inputs = self._starting_inputs(last)
        cost = self._evaluate(state, drift, inputs, reference, last)
        for _ in range(self.problem.iterations):
            target = self._newton_target(inputs, reference, last)
            if target is None:
                return None
            for _ in range(HALVINGS):
                new_cost = self._evaluate(state, drift, target, reference, last)
                if new_cost <= cost:
                    break
                target = (inputs + target) / 2
            else:
                self._evaluate(state, drift, inputs, reference, last)
                break
            inputs, cost, decrease = target, new_cost, cost - new_cost
            if decrease <= CONVERGED * cost:
                break
        self.guess = shifted(inputs)
        return Plan(inputs, self._outputs.copy())

    def reset(self) -> None:
        super().reset()
        self.qp.solver.reset()

    def _newton_target(self, inputs: Array, reference: Array, last: Array) -> Array | None:
        """The optimum of the problem linearized along the last roll-out."""
        qp, predictor, o = self.qp, self._predictor, self.objective
        _condense(
            predictor.differentiate(inputs), self.model.embedding.output_size, predictor.states,
            inputs, o.input_scale, qp.free, qp.gain,
        )  # fmt: skip
        if not qp.assemble(reference, last):
            return None
        _damp(
            predictor.states,
            reference,
            o.tracked,
            o.error_gain,
            CURVATURE,
            inputs,
            o.input_scale,
            qp.qp.hessian,
            qp.qp.gradient,
        )
        best = qp.solver.solve()
        return None if best is None else (best[: inputs.size] * qp.scale).reshape(inputs.shape)

    def _evaluate(
        self, state: Array, drift: Array | None, inputs: Array, reference: Array, last: Array
    ) -> float:
        """Roll the model out on these inputs and return their cost."""
        o = self.objective
        self._predictor.advance(state, inputs, drift)
        return _cost(
            self._predictor.states, inputs, reference, last, o.tracked, o.error_gain, o.idle,
            o.input_gain, o.change_gain, o.bounded, o.output_min, o.output_max, o.violation_gain,
        )  # fmt: skip


@njit(cache=True, fastmath=REORDER)
def _condense(
    jacobians: Array,
    split: int,
    states: Array,
    inputs: Array,
    scale: Array,
    free: Array,
    gain: Array,
) -> None:
    """Chain the Jacobians into Y = free + gain V. The state's first `split` entries are outputs."""
    steps, n, variables = jacobians.shape
    m = inputs.shape[1]
    for k in range(steps):
        for i in range(n):
            row, jacobian, width = gain[k, i], jacobians[k, i], (k + 1) * m
            for a in range(width):
                row[a] = 0.0
            for back in range(min(k, split // n)):  # through the outputs in the state
                for other in range(n):
                    factor, source = jacobian[back * n + other], gain[k - 1 - back, other]
                    for a in range((k - back) * m):
                        row[a] += factor * source[a]
            for j in range(m):
                row[k * m + j] += jacobian[variables - m + j] * scale[j]
                for back in range(min(k, (variables - m - split) // m)):  # and the past inputs
                    row[(k - 1 - back) * m + j] += jacobian[split + back * m + j] * scale[j]
            free[k, i] = states[k + 1, i]
            for earlier in range(k + 1):
                for j in range(m):
                    free[k, i] -= row[earlier * m + j] * inputs[earlier, j] / scale[j]


@njit(cache=True)
def _damp(states, reference, tracked, error_gain, curvature, inputs, scale, hessian, gradient):
    steps, m = inputs.shape
    remaining = 0.0
    for k in range(steps - 1, -1, -1):
        squares = 0.0
        for t in range(len(tracked)):
            squares += (error_gain[k, t] * (states[k + 1, tracked[t]] - reference[k, t])) ** 2
        remaining += np.sqrt(squares)
        for j in range(m):
            hessian[k * m + j, k * m + j] += curvature * remaining
            gradient[k * m + j] -= curvature * remaining * inputs[k, j] / scale[j]


@njit(cache=True)
def _cost(
    states: Array,
    inputs: Array,
    reference: Array,
    last: Array,
    tracked: Indices,
    error_gain: Array,
    idle: Array,
    input_gain: Array,
    change_gain: Array,
    bounded: Indices,
    least: Array,
    most: Array,
    violation_gain: Array,
) -> float:
    total = 0.0
    for k in range(len(inputs)):
        y, u, before = states[k + 1], inputs[k], inputs[k - 1] if k else last
        for t, output in enumerate(tracked):
            total += (error_gain[k, t] * (y[output] - reference[k, t])) ** 2
        for j in range(len(u)):
            total += (input_gain[j] * (u[j] - idle[j])) ** 2
            total += (change_gain[j] * (u[j] - before[j])) ** 2
        for b, output in enumerate(bounded):
            total += (violation_gain[b] * max(0.0, y[output] - most[b], least[b] - y[output])) ** 2
    return total
