"""K-MPC and K-BMPC: the paper's controllers that predict in the lifted space with one QP."""

import numpy as np

from koopman_core.arrays import Array
from koopman_core.bundle import Bundle, bundle
from koopman_core.compiled import compiled
from koopman_id.model.kernels.simd import REORDER
from koopman_id.model.kernels.tape import run_one
from koopman_id.model.realization import Model
from koopman_mpc.objective import Objective
from koopman_mpc.planners.base import Plan, Planner
from koopman_mpc.prediction import Predictor
from koopman_mpc.problem import Problem
from koopman_mpc.qp.condensed import assemble, inputs_of, prepare
from koopman_mpc.qp.solvers import SOLVERS


class FrozenPlanner(Planner):
    """Predicts by z+ = A z + (B + [H_1 z0, ..., H_m z0]) u, with z0 the present lifted state.

    The free response C A^k z0 and the impulse response C A^k (B_j + H_j z0) are both linear in z0,
    so one product with a constant matrix gives the whole prediction.
    """

    def __init__(self, model: Model, problem: Problem, objective: Objective) -> None:
        super().__init__(model, problem, objective)
        self._condensed, qp = prepare(objective)
        self.solver = SOLVERS[problem.solver](qp, problem.deadline)
        self._predictor = Predictor.of(model)
        self._drifted = np.zeros_like(self._condensed.free)
        self._bilinear, self._assembled = model.kind == "bilinear", False

        with np.errstate(all="ignore"):  # an explosive model is reported by its failed solves
            powers = [model.C]
            for _ in range(objective.horizon):
                powers.append(powers[-1] @ model.A)
            reach = np.vstack(powers[:-1])
            impulses = reach @ model.transition[1:] * objective.input_scale[:, None, None]
            self._accumulated = np.cumsum(powers[:-1], axis=0)
        responses = np.vstack([*powers[1:], *(impulses if self._bilinear else [])])
        if not self._bilinear:
            _fill_gain(np.ascontiguousarray(impulses[:, :, 0]).ravel(), self._condensed.gain)

        tape = model.tape
        lifting = tape.operations, tape.results, tape.new_slots(), responses, self._drifted
        self._work = bundle(lifting, objective, self._condensed, qp)

    def plan(self, state: Array, drift: Array | None, reference: Array, last: Array) -> Plan | None:
        if drift is not None:
            with np.errstate(all="ignore"):
                self._drifted[:] = self._accumulated @ self._lifted_drift(state, drift, last)
        new_gain = self._bilinear or not self._assembled
        if not _frozen_qp(self._work, state, reference, last, new_gain):
            return None
        if (solution := self.solver.solve(new_gain)) is None:
            return None
        self._assembled = True
        inputs, outputs, finite = _read_out(self._work, solution)
        return Plan(inputs, outputs) if finite else None

    def reset(self, hurried: bool = False) -> None:
        super().reset()
        self.solver.reset()

    def _lifted_drift(self, state: Array, drift: Array, last: Array) -> Array:
        """What z+ lacks of the lifted, disturbed next state; with it a rest stays a rest."""
        following = self._predictor.advance(state, last[None], drift)
        before, after = self.model.lift([state, following])
        return after - np.r_[1.0, last] @ (self.model.transition @ before)


class Kmpc(FrozenPlanner):
    """With a linear model the QP's matrices are constant, and are factorized once."""

    kinds = ("linear",)


class Kbmpc(FrozenPlanner):
    """With a bilinear model the lifted state is frozen in the bilinear terms."""

    kinds = ("bilinear",)


@compiled(nogil=True)
def _frozen_qp(work: Bundle, state: Array, reference: Array, last: Array, new_gain: bool) -> bool:
    """Lift, predict and fill in the QP; false if a number is not finite."""
    (operations, results, slots, responses, drifted), objective, condensed, qp = work.parts
    lifted = np.empty(len(results))
    for i in range(len(state)):
        slots[i] = state[i]
    run_one(operations, slots)
    for f in range(len(results)):
        lifted[f] = slots[results[f]]
    response, free = np.dot(responses, lifted), condensed.free
    for k in range(free.shape[0]):
        for i in range(free.shape[1]):
            free[k, i] = response[k * free.shape[1] + i] + drifted[k, i]
    if len(response) > free.size:
        _fill_gain(response[free.size :], condensed.gain)
    return assemble(objective, condensed, qp, reference, last, new_gain)


@compiled()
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


@compiled(fastmath=REORDER)
def _read_out(work: Bundle, solution: Array) -> tuple[Array, Array, bool]:
    _, objective, condensed, _ = work.parts
    outputs, gain = np.empty_like(condensed.free), condensed.gain
    for k in range(gain.shape[0]):
        for i in range(gain.shape[1]):
            total = condensed.free[k, i]
            for a in range(gain.shape[2]):
                total += gain[k, i, a] * solution[a]
            outputs[k, i] = total
    inputs = inputs_of(objective, solution)
    return inputs, outputs, bool(np.isfinite(inputs.sum() + outputs.sum()))
