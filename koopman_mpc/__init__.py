"""From a model and a reference to commands."""

from koopman_mpc.controller import Controller, Status, Step
from koopman_mpc.problem import Problem, load_problem
from koopman_mpc.realtime import realtime
from koopman_mpc.reference import Reference, block_m, load_reference

__all__ = [
    "Controller",
    "Problem",
    "Reference",
    "Status",
    "Step",
    "block_m",
    "load_problem",
    "load_reference",
    "realtime",
]
