"""The one problem definition that every controller solves."""

from dataclasses import dataclass
from typing import Any

from koopman_core.errors import SettingError
from koopman_core.files import PathLike
from koopman_core.limits import Limits
from koopman_core.settings import Names, Numbers, Settings, parameter, read_yaml, same_as

_ANY_SIZE = (0.0, 1e12)


class _DerivedHorizon(int):
    """Stands for a horizon of 0. It is false as 0 is, and is saved as 0, but it counts as 10.

    Programs take `problem.horizon` for the number of the reference's rows, and ten will do.
    """

    def __bool__(self) -> bool:
        return False

    def __deepcopy__(self, _: object) -> int:
        return 0


@dataclass(frozen=True)
class Problem(Settings):
    """Minimize, over `horizon` steps,

        sum  output_weight (y - r)^2 + input_weight u^2 + input_change_weight (u - u_before)^2
             + violation_weight (how far y is beyond its bounds)^2

    with u within its bounds and rate. Each signal is first divided by its spread in the training
    data, so weights have no units; bounds are in the signals' own. A list of one number stands for
    all signals, and an empty list for the default.
    """

    tracked: Names = parameter(
        (), "Outputs that follow the reference; empty is all.", distinct=True
    )
    horizon: int = parameter(
        0, "Steps to plan ahead; 0 is derived from the model for rti, else 10.", range=(1, 1000)
    )
    output_weight: Numbers = parameter((1.0,), "Weight on each tracked error.", range=_ANY_SIZE)
    terminal_weight: Numbers = parameter(
        (),
        "Weight on the last step's error; empty is output_weight, and for rti a terminal cost too.",
        range=_ANY_SIZE,
    )
    input_weight: Numbers = parameter((1e-5,), "Weight on each input's size.", range=_ANY_SIZE)
    input_change_weight: Numbers = parameter(
        (),
        "Weight on each input's change per step; empty is derived for rti, else 1e-5.",
        range=_ANY_SIZE,
    )
    input_min: Numbers = same_as(Limits, "input_min")
    input_max: Numbers = same_as(Limits, "input_max")
    input_rate: Numbers = same_as(Limits, "input_rate")
    bounded_outputs: Names = same_as(Limits, "bounded_outputs")
    output_min: Numbers = same_as(Limits, "output_min")
    output_max: Numbers = same_as(Limits, "output_max")
    violation_weight: float = parameter(1e4, "Weight on passing a soft bound.", range=(1e-6, 1e12))
    preview: bool = parameter(True, "Plan for the coming reference, not only the present one.")
    delay: int = parameter(
        0, "Samples before a command acts, beyond the model's own lag.", range=(0, 1000)
    )
    observer: str = parameter(
        "auto",
        "Disturbance observer; auto is kalman for rti and none for the paper's controllers.",
        choices=("auto", "kalman", "none"),
    )
    sensor_noise: Numbers = parameter(
        (),
        "Standard deviation of each measured output; empty is the model's estimate.",
        range=_ANY_SIZE,
    )
    disturbance_rate: float = parameter(
        1.0, "Multiplies how fast the observer follows a disturbance.", range=(0.0, 100.0)
    )
    solver: str = parameter("daqp", "The QP solver of kmpc and kbmpc.", choices=("daqp", "osqp"))
    iterations: int = parameter(1, "QPs per step for rti.", range=(1, 1000))
    calming: float = parameter(
        1.0,
        "Multiplies the weight that rti adds on input changes while it is off the reference. 0 "
        "turns off that weight and the input reserve.",
        range=(0.0, 1e6),
    )
    deadline: float = parameter(
        0.0,
        "Seconds after which a solve counts as late; 0 is never, but one period in the node.",
        range=(0.0, 3600.0),
    )
    safe_mode: str = same_as(Limits, "safe_mode")
    safe_command: Numbers = same_as(Limits, "safe_command")
    monitor: bool = parameter(
        True, "Check every measurement against the model; false switches off all that follow."
    )
    glitch_threshold: float = parameter(
        6.0,
        "Leave out a reading so many standard deviations from its prediction; 0 is never.",
        range=_ANY_SIZE,
    )
    jump_threshold: float = parameter(
        1.0,
        "Stop if a reading jumps for good by so many of the largest steps in training; 0 is never.",
        range=_ANY_SIZE,
    )
    stall_threshold: float = parameter(
        0.1,
        "Stop if an output does not respond although the inputs have moved by this share of their "
        "range. With safe_mode hold, a fifth of the share is used. 0 turns the check off.",
        range=_ANY_SIZE,
    )
    reversal_threshold: float = parameter(
        0.03,
        "Stop if this share of an input's range acts the wrong way; 0 is never.",
        range=_ANY_SIZE,
    )
    disturbance_threshold: float = parameter(
        0.45,
        "Bound the disturbance at this share of the inputs' range, and stop if it stays beyond; "
        "0 is never.",
        range=_ANY_SIZE,
    )
    drift_threshold: float = parameter(
        0.1,
        "Stop if a position parts from its velocity by this share of its range; 0 is never.",
        range=_ANY_SIZE,
    )
    overrun_threshold: float = parameter(
        0.1,
        "Stop if an output passes a bound by this share of its range; 0 is never.",
        range=_ANY_SIZE,
    )
    fault_patience: int = parameter(
        0,
        "Samples for which a jump, a stall or a reversal must last; 0 is 5, or 50 ms if more.",
        range=(1, 100_000),
    )

    def __post_init__(self) -> None:
        derived = isinstance(self.horizon, _DerivedHorizon)
        super().__post_init__()
        if derived or not self.horizon:
            object.__setattr__(self, "horizon", _DerivedHorizon(10))


def read_settings(path: PathLike) -> dict[str, Any]:
    """The controller's settings from a ROS 2 parameter file or a plain YAML mapping."""
    document = read_yaml(path)
    if not isinstance(document, dict):
        raise SettingError(f"{path} must hold settings by name, such as 'horizon: 20'")
    sections = {
        str(node): body["ros__parameters"]
        for node, body in document.items()
        if isinstance(body, dict) and isinstance(body.get("ros__parameters"), dict)
    }
    if not sections:
        return document
    ours = [body for node, body in sections.items() if node.split("/")[-1] in ("**", "controller")]
    if not ours:
        raise SettingError(f"{path} has no parameters for '/**' or for the node 'controller'")
    return {name: value for body in ours for name, value in body.items()}
