"""The ways of turning a state and a reference into a plan."""

from koopman_core.errors import ModelError, UnknownNameError
from koopman_core.spelling import spelled
from koopman_id.model.realization import Model
from koopman_mpc.planners.base import Planner
from koopman_mpc.planners.knmpc import Knmpc
from koopman_mpc.planners.lifted import Kbmpc, Kmpc
from koopman_mpc.planners.rti.planner import Rti
from koopman_mpc.problem import Problem
from koopman_mpc.tuning.derive import suits_paper

PLANNERS: dict[str, type[Planner]] = {"kmpc": Kmpc, "kbmpc": Kbmpc, "knmpc": Knmpc, "rti": Rti}


def choose_method(model: Model, method: str | None, problem: Problem | None = None) -> str:
    """The method asked for, if it suits the model; by default the one that suits it best."""
    if not method:
        return "kmpc" if _suits_kmpc(model, problem or Problem()) else "rti"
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


def _suits_kmpc(model: Model, problem: Problem) -> bool:
    """Whether the model predicts as kmpc does and, if rti would predict alike, needs no more."""
    if model.kind != "linear" or model.relift:
        return False
    lifted = len(model.function_names) > model.embedding.size + 1
    return lifted or suits_paper(model, problem)
