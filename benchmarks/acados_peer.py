"""The nonlinear model's tracking problem in acados, as a real-time iteration in generated C.

`make bench` installs acados apart from the rest, because its wheel brings a CasADi of its own.
"""

import contextlib
import ctypes
import io
import os
import sys
import tempfile
from pathlib import Path

import casadi
import numpy as np

from koopman_core.arrays import Array
from koopman_id import Model
from koopman_mpc import Problem
from koopman_mpc.objective import Objective
from koopman_mpc.planners.knmpc import step_function

HOME = Path(sys.prefix) / "peers" / "acados"
SOLVERS = {"qpOASES": "FULL_CONDENSING_QPOASES", "HPIPM": "PARTIAL_CONDENSING_HPIPM"}


class Acados:
    """The same cost and bounds as knmpc, for a model without delays.

    The state holds the input before, so that its change can have a weight.

    Attributes:
        own_seconds: Of each step so far, by the clock inside acados.
    """

    def __init__(self, model: Model, problem: Problem, solver: str) -> None:
        templates = _load()
        o, n, m = Objective.of(model, problem), len(model.output_names), len(model.input_names)
        x, u = casadi.SX.sym("x", n + m), casadi.SX.sym("u", m)
        ocp = templates.AcadosOcp()
        ocp.model.name, ocp.model.x, ocp.model.u = f"arm_{solver}_{o.horizon}", x, u
        ocp.model.disc_dyn_expr = casadi.vertcat(step_function(model)(x[:n], u), u)
        ocp.dims.N, ocp.solver_options.tf = o.horizon, float(o.horizon)

        count, cost = len(o.tracked), ocp.cost
        pick, none, each = np.eye(n + m)[o.tracked], np.zeros((m, n + m)), np.eye(m)
        cost.cost_type = cost.cost_type_e = "LINEAR_LS"
        cost.Vx = np.vstack([pick, none, -np.eye(m, n + m, n)])
        cost.Vu, cost.Vx_e = np.vstack([np.zeros((count, m)), each, each]), pick
        on_inputs = np.r_[o.input_weight, o.change_weight] / np.tile(o.input_scale, 2) ** 2
        cost.W = np.diag(np.r_[o.error_gain[0] ** 2, on_inputs])
        cost.W_e = np.diag(o.error_gain[-1] ** 2)
        cost.yref, cost.yref_e = np.zeros(count + 2 * m), np.zeros(count)
        limits = ocp.constraints
        limits.lbu, limits.ubu, limits.idxbu = o.input_min, o.input_max, np.arange(m)
        limits.x0 = np.zeros(n + m)

        options = ocp.solver_options
        options.integrator_type, options.nlp_solver_type = "DISCRETE", "SQP_RTI"
        options.qp_solver, options.hessian_approx = SOLVERS[solver], "GAUSS_NEWTON"
        options.qp_solver_warm_start, options.qp_solver_iter_max = 1, 200
        self._folder = tempfile.TemporaryDirectory()
        ocp.code_export_directory = self._folder.name
        with contextlib.redirect_stdout(io.StringIO()):
            file = os.path.join(self._folder.name, "ocp.json")  # noqa: PTH118
            self._solver = templates.AcadosOcpSolver(ocp, json_file=file, verbose=False)
        self._horizon, self._inputs = o.horizon, m
        self.reset()

    def reset(self) -> None:
        """Start a new run."""
        self.own_seconds: list[float] = []
        self._last = np.zeros(self._inputs)

    def step(self, outputs: Array, window: Array) -> Array:
        """Measurement in, command out."""
        solver, state, rest = self._solver, np.r_[outputs, self._last], np.zeros(2 * self._inputs)
        if not self.own_seconds:
            solver.reset()
            for k in range(self._horizon + 1):
                solver.set(k, "x", state)
        for k in range(1, self._horizon):
            solver.cost_set(k, "yref", np.r_[window[k - 1], rest])
        solver.cost_set(self._horizon, "yref", window[-1].copy())
        solver.set(0, "lbx", state)
        solver.set(0, "ubx", state)
        solver.solve()
        self.own_seconds.append(float(np.ravel(solver.get_stats("time_tot"))[0]))
        self._last = solver.get(0, "u")
        return self._last


def _load():
    install = HOME / "install"
    os.environ["ACADOS_SOURCE_DIR"] = str(install)
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = str(HOME / "acados_template")
    os.environ["TERA_PATH"] = str(install / "bin" / "t_renderer")
    for library in ("blasfeo", "hpipm", "qpOASES_e", "acados"):
        ctypes.CDLL(install / "lib" / f"lib{library}.so", ctypes.RTLD_GLOBAL)
    sys.path.append(str(HOME))
    import acados_template

    return acados_template
