"""Dense QP solvers behind one interface."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import daqp
import numpy as np

from koopman_core.arrays import Array
from koopman_core.bundle import bundle
from koopman_mpc.qp.interrupts import solve_osqp
from koopman_mpc.qp.unconstrained import solve_unconstrained

UNBOUNDED = 1e30  # what both solvers take for infinity


class Qp(NamedTuple):
    """Minimize x' hessian x / 2 + gradient' x with lower <= (x, rows x) <= upper.

    The arrays are refilled in place from step to step. The bounds on x itself stay as they are.
    """

    hessian: Array
    gradient: Array
    rows: Array
    lower: Array
    upper: Array


class Solver(ABC):
    """Solves one QP again and again as its numbers change, starting from the last solution."""

    def __init__(self, qp: Qp, time_limit: float = 0.0) -> None:
        self.qp, self.time_limit = qp, time_limit
        self._workspace: Any = None

    def reset(self) -> None:
        """Forget the last solution."""
        self._workspace = None

    @abstractmethod
    def solve(self, new_matrices: bool = True) -> Array | None:
        """The minimizer, valid until the next call, or None.

        Without `new_matrices` the last factorization is kept.
        """


class Daqp(Solver):
    """A dual active-set method: exact, and the quickest at these sizes."""

    def __init__(self, qp: Qp, time_limit: float = 0.0) -> None:
        super().__init__(qp, time_limit)
        self._free = np.zeros(len(qp.gradient))
        self._work = bundle(qp, np.zeros_like(qp.hessian), self._free)
        self._stale = False  # Whether DAQP has missed new matrices.

    def solve(self, new_matrices: bool = True) -> Array | None:
        if new_matrices and solve_unconstrained(self._work):
            self._stale = True
            return self._free
        qp, new_matrices, self._stale = self.qp, new_matrices or self._stale, False
        if self._workspace is None:
            self._workspace = daqp.Model()
            flag, _ = self._workspace.setup(qp.hessian, qp.gradient, qp.rows, qp.upper, qp.lower)
            if self.time_limit and flag >= 0:
                self._workspace.settings = {"time_limit": self.time_limit}
        elif len(qp.rows):
            hessian, rows = (qp.hessian, qp.rows) if new_matrices else (None, None)
            flag = self._workspace.update(hessian, qp.gradient, rows, qp.upper, qp.lower)
        else:
            flag = self._workspace.update(qp.hessian if new_matrices else None, qp.gradient)
        if flag >= 0:
            solution, _, flag, _ = self._workspace.solve()
            if flag > 0:
                return solution
        self.reset()
        return None


class Osqp(Solver):
    """An operator-splitting method, given every entry so that its pattern never changes."""

    def solve(self, new_matrices: bool = True) -> Array | None:
        import osqp

        qp = self.qp
        try:
            if self._workspace is None:
                self._set_up(osqp.OSQP())
            elif new_matrices:
                self._workspace.update(Px=qp.hessian[self._triangle], Ax=self._constraint_entries())
            self._workspace.update(q=qp.gradient, l=qp.lower, u=qp.upper)
            result = solve_osqp(self._workspace)
        except (ValueError, osqp.OSQPException):
            result = None
        if result is None or not result.info.status.startswith("solved"):
            self.reset()
            return None
        return np.array(result.x)

    def _set_up(self, workspace: Any) -> None:
        from scipy import sparse

        qp, size = self.qp, len(self.qp.gradient)
        self._triangle = np.tril_indices(size)  # of a symmetric matrix: the upper one, by column
        hessian = sparse.csc_matrix(np.triu(np.ones((size, size))))
        hessian.data = qp.hessian[self._triangle]
        constraints = sparse.csc_matrix(np.vstack([np.eye(size), np.ones_like(qp.rows)]))
        constraints.data = self._constraint_entries()
        options = {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 20_000, "verbose": False}
        if self.time_limit:
            options["time_limit"] = self.time_limit
        workspace.setup(hessian, qp.gradient, constraints, qp.lower, qp.upper, **options)
        self._workspace = workspace

    def _constraint_entries(self) -> Array:
        return np.vstack([np.ones(len(self.qp.gradient)), self.qp.rows]).ravel(order="F")


SOLVERS: dict[str, type[Solver]] = {"daqp": Daqp, "osqp": Osqp}
