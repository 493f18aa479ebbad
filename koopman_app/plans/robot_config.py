"""The one configuration file of robot.launch.py, checked before anything moves."""

import difflib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from koopman_core.errors import SettingError, UnknownNameError
from koopman_core.measurements import check_start_from
from koopman_id.fitting.job import FitSettings
from koopman_id.recording.probing import ProbingSettings
from koopman_mpc import Problem
from koopman_mpc.objective import expand
from koopman_mpc.supervision.settings import ModelSettings, NodeSettings

_NODES = ("robot", "exciter", "recorder", "identifier", "controller", "reference")
_SET_BY_THE_LAUNCH = (
    "file",
    "fit_after",
    "fit_files",
    "model",
    "model_file",
    "exit_when_done",
    "measure_first",
)
_BOUNDS = ("input_min", "input_max")
# ROS ignores a parameter that it does not know, and a misspelt limit is no limit.
_SETTINGS = (ProbingSettings, FitSettings, NodeSettings, ModelSettings, Problem)
_PARAMETERS = (
    *(field.name for settings in _SETTINGS for field in fields(settings)),
    # Declared in the nodes' own modules, which need ROS.
    "outputs", "measurement_timeout", "exclusive", "command_timeout", "lead_in", "use_sim_time",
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

    def check_start_and_stop(self, node: str) -> None:
        """Raise if either would send that node's robot somewhere, as half-made settings do."""
        given = self.parameters(node)
        # Excitation may keep to a narrower band than the controller's, and leave it to stop.
        settings = {k: v for k, v in self.parameters("controller").items() if k in _BOUNDS}
        problem = Problem(**settings, **{k: v for k, v in given.items() if k.startswith("safe_")})
        if (problem.safe_mode == "hold") != bool(given.get("start_from")):
            raise SettingError(
                f"{self.path}: set points need both safe_mode hold and start_from, lest they jump"
            )
        inputs = [str(name) for name in np.ravel(given.get("inputs", []))]
        if inputs:
            check_start_from([str(name) for name in np.ravel(given.get("start_from", []))], inputs)
        if problem.safe_mode == "constant" and inputs:
            safe = expand(problem, "safe_command", inputs, 0.0)
            low = expand(problem, "input_min", inputs, -np.inf)
            high = expand(problem, "input_max", inputs, np.inf)
            if np.any((safe < low) | (safe > high)):
                raise SettingError(
                    f"{self.path}: the safe command {safe.tolist()} is beyond the input bounds; "
                    "change safe_command or, for set points, use safe_mode hold and start_from"
                )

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
            if key != "/**/robot" and name not in _PARAMETERS:
                meant = difflib.get_close_matches(name, _PARAMETERS, n=1, cutoff=0.8)
                cure = (
                    f"did you mean {meant[0]}?" if meant else "docs/nodes.md lists the parameters"
                )
                raise SettingError(f"{self.path}: there is no {name}; {cure}")
        return values
