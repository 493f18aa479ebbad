"""The nonlinear model's tracking problem in do-mpc."""

import warnings
from collections.abc import Callable

import casadi
import numpy as np

from koopman_core.arrays import Array
from koopman_id import Model
from koopman_mpc import Problem
from koopman_mpc.objective import Objective
from koopman_mpc.planners.knmpc import IPOPT_OPTIONS, step_function

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # about optional features that are not installed
    import do_mpc

warnings.filterwarnings("ignore", category=FutureWarning, module="casadi")  # set off by do-mpc


def do_mpc_controller(model: Model, problem: Problem) -> Callable[[Array, Array], Array]:
    """The same cost, bounds and IPOPT settings as knmpc, for a model without delays."""
    o, plant = Objective.of(model, problem), do_mpc.model.Model("discrete")
    y = plant.set_variable("_x", "y", len(model.output_names))
    u = plant.set_variable("_u", "u", len(model.input_names))
    r = plant.set_variable("_tvp", "r", len(o.tracked))
    plant.set_rhs("y", step_function(model)(y, u))
    plant.setup()

    mpc = do_mpc.controller.MPC(plant)
    options = {f"ipopt.{name}": value for name, value in IPOPT_OPTIONS.items()} | {"print_time": 0}
    mpc.set_param(n_horizon=o.horizon, t_step=model.sample_time, nlpsol_opts=options)
    error = casadi.sumsqr((y[o.tracked.tolist()] - r) * o.error_gain[0])
    mpc.set_objective(
        mterm=error, lterm=error + casadi.dot(casadi.DM(o.input_weight), (u / o.input_scale) ** 2)
    )
    mpc.set_rterm(u=o.change_weight / o.input_scale**2)
    mpc.bounds["lower", "_u", "u"], mpc.bounds["upper", "_u", "u"] = o.input_min, o.input_max
    preview = mpc.get_tvp_template()
    mpc.set_tvp_fun(lambda _: preview)
    mpc.setup()

    def step(outputs: Array, window: Array) -> Array:
        preview.master = casadi.DM(np.vstack([window[:1], window]).ravel())
        if not mpc.flags["set_initial_guess"]:
            mpc.x0 = outputs
            mpc.set_initial_guess()
        return np.ravel(mpc.make_step(outputs))

    return step
