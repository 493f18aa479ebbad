"""What a control step returns."""

from enum import IntEnum
from typing import NamedTuple

from koopman_core.arrays import Array


class Status(IntEnum):
    """How a step went. `Controller.reason` says more on those from IMPLAUSIBLE on.

    Attributes:
        OK: The command is the first of a new plan.
        FAILED: The solver found no plan, so the command is the fallback of `Controller.step`.
        LATE: The plan missed the problem's deadline, so the command is the fallback.
        BAD_MEASUREMENT: A measured value is not finite, so the command is the fallback.
        IMPLAUSIBLE: The robot cannot have reached a measured value, so the plan starts from the
            model's prediction of it.
        RESTARTED: The measurements so far were a driver's placeholders, such as zeros, so the
            controller has started afresh from this one, with the safe command. Renew a target that
            was taken from them.
        STALLED: A robot that takes set points does not follow them. The command is the safe one
            until it moves again.
        FAULT: The sensors or the robot cannot be trusted. The command is the safe one until
            `Controller.reset` is called.
    """

    OK = 0
    FAILED = 1
    LATE = 2
    BAD_MEASUREMENT = 3
    IMPLAUSIBLE = 4
    RESTARTED = 5
    STALLED = 6
    FAULT = 7


class Step(NamedTuple):
    """The result of one control step. All values are in the signals' own units.

    Attributes:
        command: Shape (inputs,). It is always finite, and within the input bounds and rate.
        status: Whether the command follows a plan and, if not, why.
        prediction: The planned outputs, shape (horizon, outputs), or no rows if there is no plan.
        violation: How far the measured or predicted outputs pass their soft bounds.
        out_of_range: The signals that are outside the range seen in training.
        seconds: How long the step took.
    """

    command: Array
    status: Status
    prediction: Array
    violation: float
    out_of_range: tuple[str, ...]
    seconds: float
