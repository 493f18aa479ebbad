"""K-NMPC: the nonlinear problem solved to convergence by IPOPT."""

from typing import Any

import casadi
import numpy as np

from koopman_core.arrays import Array
from koopman_id.model.realization import Model
from koopman_mpc.objective import Objective
from koopman_mpc.planners.base import Plan, Planner, shifted
from koopman_mpc.problem import Problem
from koopman_mpc.qp.interrupts import signals_deferred

# Inlining the model at every step evaluates faster, but takes too long to build beyond this.
MOST_INLINED_COEFFICIENTS = 40_000
IPOPT_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 200,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-8,
    "warm_start_mult_bound_push": 1e-8,
    "mu_init": 1e-7,
}


def step_function(model: Model) -> casadi.Function:
    """The model's next outputs and hidden states, as a CasADi function of x and u."""
    state = casadi.SX.sym("x", model.embedding.size)
    inputs = casadi.SX.sym("u", len(model.input_names))
    lifted = model.tape.expressions(casadi.vertcat(state, inputs))
    alone, *by_input = (casadi.sparsify(casadi.DM(w)) @ lifted for w in model.dynamics.weights)
    following = sum((inputs[j] * term for j, term in enumerate(by_input)), alone)
    return casadi.Function("step", [state, inputs], [following])


class Knmpc(Planner):
    """Multiple shooting, warm-started with the shifted last solution and its multipliers.

    Each step has the variables (scaled inputs, scaled outputs, slacks) and the constraints
    (dynamics, input changes, bounded outputs less their slacks).
    """

    kinds = ("bilinear", "nonlinear")

    def __init__(self, model: Model, problem: Problem, objective: Objective) -> None:
        super().__init__(model, problem, objective)
        o, self._offset = objective, model.scaling.outputs.offset
        self._paced = np.flatnonzero(np.isfinite(o.max_step)).tolist()
        options: dict[str, Any] = {
            "ipopt": IPOPT_OPTIONS
            | ({"max_wall_time": problem.deadline} if problem.deadline else {}),
            "print_time": False,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "expand": model.dynamics.weights.size * o.horizon <= MOST_INLINED_COEFFICIENTS,
        }
        self._solver = casadi.nlpsol("knmpc", "ipopt", self._program(), options)

        free, met = np.full(len(self._offset) + len(o.bounded), np.inf), np.zeros(len(self._offset))
        pace, bounded_scale = (o.max_step / o.input_scale)[self._paced], o.output_scale[o.bounded]
        per_step = {
            "lbx": np.r_[o.input_min / o.input_scale, -free],
            "ubx": np.r_[o.input_max / o.input_scale, free],
            "lbg": np.r_[met, -pace, o.output_min / bounded_scale],
            "ubg": np.r_[met, pace, o.output_max / bounded_scale],
        }
        self._bounds = {name: casadi.DM(np.tile(row, o.horizon)) for name, row in per_step.items()}
        self._warm: dict[str, Array] = {}

    def plan(self, state: Array, drift: Array | None, reference: Array, last: Array) -> Plan | None:
        o, n, m = self.objective, len(self._offset), len(last)
        parameters = np.r_[state, np.zeros(n) if drift is None else drift, last, reference.ravel()]
        if not np.isfinite(parameters).all():
            return None
        if not self._warm:
            resting = np.r_[(state[:n] - self._offset) / o.output_scale, np.zeros(len(o.bounded))]
            inputs = self._starting_inputs(last) / o.input_scale
            self._warm = {"x0": np.c_[inputs, np.tile(resting, (o.horizon, 1))].ravel()}
        with signals_deferred():
            result = self._solver(p=parameters, **self._bounds, **self._warm)
            if not self._solver.stats()["success"]:
                return None
            rows = {k: result[k].full().reshape(o.horizon, -1) for k in ("x", "lam_x", "lam_g")}
        self._warm = {f"{key}0": shifted(value).ravel() for key, value in rows.items()}
        inputs = rows["x"][:, :m] * o.input_scale
        self.guess = shifted(inputs)
        outputs = self._offset + rows["x"][:, m : m + n] * o.output_scale
        return Plan(np.ascontiguousarray(inputs), np.ascontiguousarray(outputs))

    def reset(self, hurried: bool = False) -> None:
        super().reset()
        self._warm = {}

    def _program(self) -> dict[str, casadi.MX]:
        o, embedding, step = self.objective, self.model.embedding, step_function(self.model)
        n, m, split = len(self._offset), len(o.input_scale), embedding.output_size
        variables = casadi.MX.sym("w", m + n + len(o.bounded), o.horizon)
        sizes = [embedding.size, n, m, *[len(o.tracked)] * o.horizon]
        parameters = casadi.MX.sym("p", sum(sizes))
        state, drift, before, *reference = casadi.vertsplit(
            parameters, np.cumsum([0, *sizes]).tolist()
        )

        cost, constraints = casadi.MX(0), []
        for k in range(o.horizon):
            scaled_u, scaled_y, slack = casadi.vertsplit(
                variables[:, k], [0, m, m + n, variables.size1()]
            )
            u, y = scaled_u * o.input_scale, scaled_y * o.output_scale + self._offset
            cost += (
                casadi.sumsqr((y[o.tracked.tolist()] - reference[k]) * o.error_gain[k])
                + casadi.dot(o.input_weight, ((u - o.idle) / o.input_scale) ** 2)
                + casadi.dot(o.change_weight, ((u - before) / o.input_scale) ** 2)
                + self.problem.violation_weight * casadi.sumsqr(slack)
            )
            following = step(state, u)
            constraints.append((y - following[:n] - drift) / o.output_scale)
            constraints += [(u[j] - before[j]) / o.input_scale[j] for j in self._paced]
            constraints += [
                y[i] / o.output_scale[i] - slack[b] for b, i in enumerate(o.bounded.tolist())
            ]
            outputs, inputs = casadi.vertsplit(state, [0, split, embedding.size])
            past = casadi.vertsplit(casadi.vertcat(u, inputs))[: m * embedding.input_delays]
            hidden = casadi.vertsplit(following)[n:]  # stable filters, so they need no variables
            state, before = casadi.vertcat(casadi.vertcat(y, outputs)[:split], *past, *hidden), u
        return {
            "x": casadi.vec(variables),
            "p": parameters,
            "f": cost,
            "g": casadi.vertcat(*constraints),
        }
