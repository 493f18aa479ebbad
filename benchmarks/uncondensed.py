"""K-MPC and K-BMPC as they are usually written: every lifted state a variable, in OSQP.

The baseline for speed, and the independent truth for the condensed QP.
"""

import numpy as np
import osqp
from scipy import sparse

from koopman_core.arrays import Array
from koopman_id import Model
from koopman_mpc import Problem
from koopman_mpc.objective import Objective
from koopman_mpc.planners.base import Plan


class Uncondensed:
    """The variables are z[1..N], then u[0..N-1]. It is set up once, then updated and warm-started.

    Takes the weights and the input bounds of the problem, and nothing else.
    """

    def __init__(self, model: Model, problem: Problem, tolerance: float = 1e-5) -> None:
        self.model, self.objective = model, (o := Objective.of(model, problem))
        steps, size, m = o.horizon, len(model.A), len(model.input_names)
        self._states = steps * size
        self._weighted = sparse.block_diag(
            [gain[:, None] * model.C[o.tracked] for gain in o.error_gain]
        )
        change = sparse.eye(steps * m) - sparse.eye(steps * m, k=-m)
        self._change_weight = o.change_weight / o.input_scale**2
        input_cost = sparse.diags(np.tile(o.input_weight / o.input_scale**2, steps))
        input_cost += change.T @ sparse.diags(np.tile(self._change_weight, steps)) @ change
        hessian = sparse.block_diag([self._weighted.T @ self._weighted, input_cost])

        advance = sparse.kron(sparse.eye(steps, k=-1), model.A) - sparse.eye(self._states)
        pushes = sparse.block_diag([np.ones((size, m))] * steps)
        rows = sparse.bmat([[advance, pushes], [None, sparse.eye(steps * m)]], format="csc")
        rows.eliminate_zeros()
        rows.sort_indices()
        # In each input's column, the input matrix's entries come before the bound's.
        self._entries = (rows.indptr[self._states : -1, None] + np.arange(size)).ravel()
        self._lower = np.r_[np.zeros(self._states), np.tile(o.input_min, steps)]
        self._upper = np.r_[np.zeros(self._states), np.tile(o.input_max, steps)]
        self._solver = osqp.OSQP()
        self._solver.setup(
            sparse.triu(hessian, format="csc"), np.zeros(rows.shape[1]),
            rows, self._lower, self._upper,
            eps_abs=tolerance, eps_rel=tolerance, max_iter=100_000, verbose=False,
        )  # fmt: skip

    def plan(self, state: Array, reference: Array, last: Array) -> Plan:
        model, o, z = self.model, self.objective, self.model.lift(state)
        frozen = model.B + (model.H @ z).T if len(model.H) else model.B
        self._lower[: len(z)] = self._upper[: len(z)] = -model.A @ z
        by_input = np.tile(-o.input_weight * o.idle / o.input_scale**2, o.horizon)
        by_input[: len(last)] -= self._change_weight * last
        gradient = np.r_[-self._weighted.T @ (o.error_gain * reference).ravel(), by_input]
        self._solver.update(Ax=np.tile(frozen.T.ravel(), o.horizon), Ax_idx=self._entries)
        self._solver.update(q=gradient, l=self._lower, u=self._upper)
        solution = self._solver.solve(raise_error=True).x
        lifted, inputs = (
            part.reshape(o.horizon, -1) for part in np.split(solution, [self._states])
        )
        return Plan(inputs.copy(), lifted @ model.C.T)
