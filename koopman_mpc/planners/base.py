"""What the four ways of planning have in common."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.compiled import compiled
from koopman_id.model.realization import Model
from koopman_mpc.objective import Objective
from koopman_mpc.problem import Problem


class Plan(NamedTuple):
    """`inputs[k]` leads to `outputs[k]`; both have one row per step of the horizon."""

    inputs: Array
    outputs: Array


class Planner(ABC):
    """Solves the problem from a known state. Estimation, delay and safety are the controller's."""

    kinds: ClassVar[tuple[str, ...]]
    """The kinds of model that it can plan with."""

    def __init__(self, model: Model, problem: Problem, objective: Objective) -> None:
        self.model, self.problem, self.objective = model, problem, objective
        self.guess: Array | None = None
        """The inputs expected for the next plan, for planners that start from a guess."""

    @abstractmethod
    def plan(self, state: Array, drift: Array | None, reference: Array, last: Array) -> Plan | None:
        """The best plan, or None if none was found whose numbers are all finite.

        Its arrays are C-contiguous, and the next call may overwrite them.

        Args:
            drift: The disturbance that adds to the outputs at every step, if one is estimated.
            reference: Shape (horizon + preview, tracked).
            last: The input just before the plan's first.
        """

    def reset(self, hurried: bool = False) -> None:
        """Forget every earlier plan. If `hurried`, the next does no more work than it must."""
        self.guess = None

    def continue_from(self, other: "Planner", order: Indices, last: Array) -> None:
        """Take over another's plan, as far as it applies. `order` picks our inputs from its."""
        if other.guess is not None:
            rows = np.arange(self.objective.horizon).clip(max=len(other.guess) - 1)
            self.guess = self.objective.approach(other.guess[rows][:, order], last)

    def _starting_inputs(self, last: Array) -> Array:
        return np.tile(last, (self.objective.horizon, 1)) if self.guess is None else self.guess


@compiled()
def shifted(rows: Array) -> Array:
    """One step on: the first row dropped and the last repeated."""
    result = np.empty(rows.shape)
    for k in range(len(rows)):
        for j in range(rows.shape[1]):
            result[k, j] = rows[min(k + 1, len(rows) - 1), j]
    return result
