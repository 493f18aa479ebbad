"""From a model and a reference to commands."""

from typing import TYPE_CHECKING

from koopman_core.lazy import lazy_exports

if TYPE_CHECKING:
    from koopman_mpc.controller import Controller
    from koopman_mpc.learning.learner import Learner
    from koopman_mpc.problem import Problem
    from koopman_mpc.reference import Reference, block_m, load_reference
    from koopman_mpc.runtime import realtime
    from koopman_mpc.step import Status, Step

__all__ = [
    "Controller",
    "Learner",
    "Problem",
    "Reference",
    "Status",
    "Step",
    "block_m",
    "load_reference",
    "realtime",
]

__getattr__, __dir__ = lazy_exports(__name__)
