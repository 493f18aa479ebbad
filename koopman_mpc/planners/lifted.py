"""K-MPC and K-BMPC: the paper's controllers that predict in the lifted space with one QP."""

import numpy as np
from numba import njit

from koopman_id.arrays import Array, Indices
from koopman_id.dynamics import REORDER
from koopman_id.model import Model
from koopman_id.tape import run_one
from koopman_mpc.condensed import CondensedQp
from koopman_mpc.objective import Objective
from koopman_mpc.planners.base import Plan, Planner
from koopman_mpc.prediction import Predictor
from koopman_mpc.problem import Problem


class FrozenPlanner(Planner):
    """Predicts by z+ = A z + (B + [H_1 z0, ..., H_m z0]) u, with z0 the present lifted state.

    The free response C A^k z0 and the impulse response C A^k (B_j + H_j z0) are both linear in z0,
    so one product with a constant matrix gives the whole prediction.
    """

    def __init__(self, model: Model, problem: Problem, objective: Objective) -> None:
        super().__init__(model, problem, objective)
        self.qp = CondensedQp(objective, problem)
        self._predictor, self._slots = Predictor(model), model.tape.new_slots()
        self._lifted = np.zeros(len(model.A))
        self._bilinear, self._assembled = model.kind == "bilinear", False

        with np.errstate(all="ignore"):  # an explosive model is reported by its failed solves
            powers = [model.C]
            for _ in range(objective.horizon):
                powers.append(powers[-1] @ model.A)
            reach = np.vstack(powers[:-1])
            impulses = reach @ model.transition[1:] * objective.input_scale[:, None, None]
            self._accumulated = np.cumsum(powers[:-1], axis=0)
        self._responses = np.vstack([*powers[1:], *(impulses if self._bilinear else [])])
        if not self._bilinear:
            _fill_gain(np.ascontiguousarray(impulses[:, :, 0]).ravel(), self.qp.gain)

    def plan(self, state: Array, drift: Array | None, reference: Array, last: Array) -> Plan | None:
        qp, tape = self.qp, self.model.tape
        _predict(
            tape.operations, tape.results, self._slots, state,
            self._responses, self._lifted, qp.free, qp.gain,
        )  # fmt: skip
        if drift is not None:
            qp.free += self._accumulated @ self._lifted_drift(state, drift, last)
        best = qp.solve(reference, last, new_gain=self._bilinear or not self._assembled)
        if best is None:
            return None
        self._assembled = True
        outputs = qp.gain.reshape(-1, len(best)).dot(best).reshape(qp.free.shape) + qp.free
        return Plan((best * qp.scale).reshape(len(outputs), -1), outputs)

    def reset(self, hurried: bool = False) -> None:
        super().reset()
        self.qp.solver.reset()

    def _lifted_drift(self, state: Array, drift: Array, last: Array) -> Array:
        """What z+ lacks of the lifted, disturbed next state; with it a rest stays a rest."""
        following = self._predictor.advance(state, last[None], drift)
        predicted = np.r_[1.0, last] @ (self.model.transition @ self._lifted)
        return self.model.lift(following) - predicted


class Kmpc(FrozenPlanner):
    """With a linear model the QP's matrices are constant, and are factorized once."""

    kinds = ("linear",)


class Kbmpc(FrozenPlanner):
    """With a bilinear model the lifted state is frozen in the bilinear terms."""

    kinds = ("bilinear",)


@njit(cache=True, fastmath=REORDER, nogil=True)
def _predict(
    operations: Indices,
    results: Indices,
    slots: Array,
    state: Array,
    responses: Array,
    lifted: Array,
    free: Array,
    gain: Array,
) -> None:
    for i in range(len(state)):
        slots[i] = state[i]
    run_one(operations, slots)
    for f in range(len(results)):
        lifted[f] = slots[results[f]]
    response = np.dot(responses, lifted)
    for k in range(free.shape[0]):
        for i in range(free.shape[1]):
            free[k, i] = response[k * free.shape[1] + i]
    if len(response) > free.size:
        _fill_gain(response[free.size :], gain)


@njit(cache=True)
def _fill_gain(impulses: Array, gain: Array) -> None:
    """Impulse responses, flattened from (input, age, output), as a block Toeplitz matrix."""
    steps, outputs, size = gain.shape
    inputs = size // steps
    for j in range(inputs):
        for age in range(steps):
            for i in range(outputs):
                value = impulses[(j * steps + age) * outputs + i]
                for k in range(age, steps):
                    gain[k, i, (k - age) * inputs + j] = value
