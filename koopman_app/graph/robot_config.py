"""The one configuration file of robot.launch.py, checked before anything moves."""

import difflib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import yaml

from koopman_id.exceptions import SettingError, UnknownNameError

_NODES = ("robot", "exciter", "recorder", "identifier", "controller", "reference")
_SET_BY_THE_LAUNCH = ("file", "fit_after", "fit_files", "model", "model_file", "exit_when_done")
# ROS ignores a parameter that it does not know, and a misspelt limit is no limit.
_LIMITS = (
    "input_min", "input_max", "input_rate", "bounded_outputs", "output_min", "output_max",
    "safe_mode", "safe_command", "start_from",
)  # fmt: skip


@dataclass(frozen=True)
class Wiring:
    """The section `robot`. Paths are relative to the configuration file.

    Attributes:
        folder: For the recordings and the model.
        reference: A CSV file to follow. Without one the controller waits for a trajectory.
    """

    command_topic: str = ""
    measurement_topic: str = "/joint_states"
    folder: str = "koopman"
    reference: str = ""


class RobotConfig:
    """A ROS 2 parameter file with the sections `/**` and `/**/NODE`."""

    def __init__(self, path: str) -> None:
        self.path = Path(path).absolute()
        self._sections = {key: self._checked(key, body) for key, body in self._read().items()}
        given = self._sections.get("/**/robot", {})
        for name, value in given.items():
            if name not in (known := [field.name for field in fields(Wiring)]):
                raise UnknownNameError("setting under /**/robot", name, known)
            if not isinstance(value, str):
                raise SettingError(f"{path}: {name} must be text, not {value!r}")
        self.wiring = Wiring(**given)
        if not self.wiring.command_topic:
            raise SettingError(f"{path}: set command_topic under /**/robot")

    def parameters(self, node: str) -> dict[str, Any]:
        """What that node will get: as in ROS, the later section wins."""
        ours = (body for key, body in self._sections.items() if key in ("/**", f"/**/{node}"))
        return {name: value for body in ours for name, value in body.items()}

    def resolve(self, path: str) -> Path:
        """A path that the file names."""
        return self.path.parent / Path(path).expanduser()

    def _read(self) -> dict[Any, Any]:
        try:
            document = yaml.safe_load(self.path.read_bytes())
        except OSError as error:
            raise SettingError(f"cannot read {self.path}: {error.strerror}") from error
        except (yaml.YAMLError, ValueError) as error:
            reason = " ".join(str(error).split())
            raise SettingError(f"{self.path} is not valid YAML: {reason}") from error
        if not isinstance(document, dict):
            raise SettingError(f"{self.path} must be a ROS 2 parameter file, as config/robot.yaml")
        return document

    def _checked(self, key: Any, body: Any) -> dict[str, Any]:
        if key not in (known := ["/**", *(f"/**/{node}" for node in _NODES)]):
            raise UnknownNameError("section", str(key), known)
        values = body.get("ros__parameters") if isinstance(body, dict) else None
        if not isinstance(values, dict) or len(body) > 1:
            raise SettingError(f"{self.path}: put the settings of {key} under ros__parameters")
        for name in map(str, values):
            if name in _SET_BY_THE_LAUNCH:
                raise SettingError(f"{self.path}: remove {name}, which the launch sets")
            for meant in difflib.get_close_matches(name, _LIMITS, n=1, cutoff=0.8):
                if meant != name:
                    raise SettingError(f"{self.path}: there is no {name}; did you mean {meant}?")
        return values
