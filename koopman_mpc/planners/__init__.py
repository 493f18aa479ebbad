"""The ways of turning a state and a reference into a plan."""

from koopman_core.errors import ModelError, UnknownNameError
from koopman_core.spelling import spelled
from koopman_id.model.realization import Model
from koopman_mpc.planners.base import Planner
from koopman_mpc.planners.knmpc import Knmpc
from koopman_mpc.planners.lifted import Kbmpc, Kmpc
from koopman_mpc.planners.rti import Rti

PLANNERS: dict[str, type[Planner]] = {"kmpc": Kmpc, "kbmpc": Kbmpc, "knmpc": Knmpc, "rti": Rti}


def choose_method(model: Model, method: str | None) -> str:
    """The method asked for, if it suits the model; by default the best for the model's kind."""
    if not method:
        return "kmpc" if model.kind == "linear" else "rti"
    if method not in PLANNERS:
        raise UnknownNameError("controller", method, PLANNERS)
    if model.kind not in PLANNERS[method].kinds:
        suited = [name for name, planner in PLANNERS.items() if model.kind in planner.kinds]
        kinds = PLANNERS[method].kinds
        raise ModelError(
            f"{method} needs a {' or '.join(kinds)} model, and this one is {model.kind}; "
            f"use {' or '.join(suited)}, or fit with {spelled('kind', kinds[-1])}"
        )
    return method
