"""The one problem definition that every controller solves."""

import math
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from koopman_core.errors import SettingError, UnknownNameError
from koopman_core.files import PathLike

Numbers = tuple[float, ...]
Names = tuple[str, ...]
_ANY_SIZE = (0.0, 1e12)


def _setting(default: Any, description: str, **limits: Any) -> Any:
    return field(default=default, metadata={"description": description, **limits})


@dataclass(frozen=True)
class Problem:
    """Minimize, over `horizon` steps,

        sum  output_weight (y - r)^2 + input_weight u^2 + input_change_weight (u - u_before)^2
             + violation_weight (how far y is beyond its bounds)^2

    with u within its bounds and rate. Each signal is first divided by its spread in the training
    data, so weights have no units; bounds are in the signals' own. A list of one number stands for
    all signals, and an empty list for the default.
    """

    tracked: Names = _setting((), "Outputs that follow the reference; empty is all.")
    horizon: int = _setting(10, "Steps to plan ahead.", range=(1, 1000))
    output_weight: Numbers = _setting((1.0,), "Weight on each tracked error.", range=_ANY_SIZE)
    terminal_weight: Numbers = _setting(
        (), "Weight on the last step's error; empty is output_weight.", range=_ANY_SIZE
    )
    input_weight: Numbers = _setting((1e-5,), "Weight on each input's size.", range=_ANY_SIZE)
    input_change_weight: Numbers = _setting(
        (1e-5,), "Weight on each input's change per step.", range=_ANY_SIZE
    )
    input_min: Numbers = _setting((), "Hard lower bounds; empty is the least seen in training.")
    input_max: Numbers = _setting((), "Hard upper bounds; empty is the most seen in training.")
    input_rate: Numbers = _setting((), "Hard bounds on each input's change per second.")
    bounded_outputs: Names = _setting((), "Outputs that output_min and output_max apply to.")
    output_min: Numbers = _setting((), "Soft lower bounds.")
    output_max: Numbers = _setting((), "Soft upper bounds.")
    violation_weight: float = _setting(1e4, "Weight on passing a soft bound.", range=(1e-6, 1e12))
    preview: bool = _setting(True, "Plan for the coming reference, not only the present one.")
    delay: int = _setting(
        0, "Samples before a command acts, beyond the model's own lag.", range=(0, 1000)
    )
    observer: str = _setting(
        "auto",
        "Disturbance observer; auto is kalman for rti and none for the paper's controllers.",
        choices=("auto", "kalman", "none"),
    )
    sensor_noise: Numbers = _setting(
        (0.0,), "Standard deviation of each measured output, for the observer.", range=_ANY_SIZE
    )
    disturbance_rate: float = _setting(
        1.0, "Multiplies how fast the observer follows a disturbance.", range=(0.0, 100.0)
    )
    solver: str = _setting("daqp", "The QP solver.", choices=("daqp", "osqp"))
    iterations: int = _setting(1, "QPs per step for rti.", range=(1, 1000))
    calming: float = _setting(
        1.0, "How much rti slows the input while the reference is out of reach.", range=(0.0, 1e6)
    )
    deadline: float = _setting(
        0.0, "Seconds after which a solve counts as late; 0 is never.", range=(0.0, 3600.0)
    )
    safe_mode: str = _setting(
        "constant",
        "Without a plan, send safe_command (for torques) or hold the last one (for set points).",
        choices=("constant", "hold"),
    )
    safe_command: Numbers = _setting((), "The constant safe command; empty is zero.")

    def __post_init__(self) -> None:
        for setting in fields(self):
            object.__setattr__(self, setting.name, _checked(setting, getattr(self, setting.name)))

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> "Problem":
        """Build from settings by name, refusing any that does not exist."""
        known = [setting.name for setting in fields(cls)]
        for name in parameters:
            if name not in known:
                raise UnknownNameError("setting", name, known)
        return cls(**parameters)


def read_settings(path: PathLike) -> dict[str, Any]:
    """The controller's settings from a ROS 2 parameter file or a plain YAML mapping."""
    try:
        document = yaml.safe_load(Path(path).read_bytes())
    except OSError as error:
        raise SettingError(f"cannot read the configuration {path}: {error.strerror}") from error
    except yaml.reader.ReaderError as error:
        raise SettingError(f"{path} is not readable text; save it as UTF-8") from error
    except (yaml.YAMLError, ValueError) as error:
        raise SettingError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from error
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


def _checked(setting: Field[Any], value: Any) -> Any:
    """The value in the setting's own type."""
    if setting.type in (Names, Numbers):
        items = list(value) if isinstance(value, list | tuple) or np.ndim(value) else [value]
        if setting.type == Numbers:
            return tuple(_number(setting, item) for item in items)
        if not all(isinstance(item, str) for item in items) or len(set(items)) < len(items):
            raise SettingError(f"{setting.name} must be different names, in quotes, not {value!r}")
        return tuple(items)
    if setting.type is str:
        if value not in setting.metadata["choices"]:
            raise UnknownNameError(setting.name, value, setting.metadata["choices"])
        return value
    if setting.type is bool:
        if not isinstance(value, bool | np.bool_):
            raise SettingError(f"{setting.name} must be true or false, not {value!r}")
        return bool(value)
    if setting.type is int and not isinstance(value, Integral):
        raise SettingError(f"{setting.name} must be a whole number, not {value!r}")
    return int(_number(setting, value)) if setting.type is int else _number(setting, value)


def _number(setting: Field[Any], value: Any) -> float:
    try:  # PyYAML reads 1e-5 as text
        number = float(value) if isinstance(value, Real | str) else math.nan
    except ValueError:
        number = math.nan
    if math.isnan(number) or isinstance(value, bool):
        raise SettingError(f"{setting.name} must be a number, not {value!r}")
    low, high = setting.metadata.get("range", (-math.inf, math.inf))
    if not low <= number <= high:
        raise SettingError(f"{setting.name} must be between {low:g} and {high:g}, not {value}")
    return number
