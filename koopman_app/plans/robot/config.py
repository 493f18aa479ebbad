"""The one configuration file of robot.launch.py, checked before anything moves."""

import difflib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from koopman_core.errors import SettingError, UnknownNameError
from koopman_core.limits import Limits, SetPoints
from koopman_core.measurements import MeasurementSettings
from koopman_core.settings import Settings, declared, parameter, pick, read_yaml
from koopman_core.signals.commands import CommandSettings
from koopman_core.signals.names import names_of, split_name
from koopman_id.fitting.settings import IdentifierSettings, JobSettings
from koopman_id.recording.probing import ProbingSettings
from koopman_id.recording.settings import ExciterSettings, RecorderSettings
from koopman_mpc import Problem
from koopman_mpc.objective import expand
from koopman_mpc.poses import GoalSettings
from koopman_mpc.reference import ReferenceSettings
from koopman_mpc.supervision.settings import ModelSettings, NodeSettings


@dataclass(frozen=True)
class Wiring(Settings):
    """The section `robot`. Paths are relative to the configuration file."""

    command_topic: str = parameter("", "Where the robot takes the inputs that name no topic.")
    measurement_topic: str = parameter("/joint_states", "Where it reports its joints.")
    folder: str = parameter("koopman", "The folder for the recordings and the model.")
    reference: str = parameter("", "A CSV file to follow; empty waits for a reference on a topic.")
    confirmed: bool = parameter(True, "If false, as configure writes it, nothing may move.")


# The groups of settings that each node declares.
_NODES: dict[str, tuple[type, ...]] = {
    "exciter": (MeasurementSettings, CommandSettings, ExciterSettings, ProbingSettings),
    "recorder": (MeasurementSettings, CommandSettings, RecorderSettings),
    "identifier": (IdentifierSettings, JobSettings),
    "controller": (NodeSettings, ModelSettings, Problem, GoalSettings),
    "reference": (ReferenceSettings,),
}
_PARAMETERS = [*declared(*chain(*_NODES.values())), "use_sim_time"]


class RobotConfig:
    """A ROS 2 parameter file with the sections `/**` and `/**/NODE`."""

    def __init__(self, path: str) -> None:
        self.path = Path(path).absolute()
        self._sections = {key: self._checked(key, body) for key, body in self._read().items()}
        with self._naming_the_file():
            self.wiring = Wiring.from_parameters(self._sections.get("/**/robot", {}))
            for node, groups in _NODES.items():
                given = self.parameters(node)
                for name, setting in declared(*groups).items():
                    setting.check(given.get(name, setting.default))
        inputs = pick(RecorderSettings, self.parameters("recorder")).inputs
        routed = inputs and all(split_name(each)[1].startswith("/") for each in inputs)
        if not (self.wiring.command_topic or routed):
            raise SettingError(
                f"{path}: set command_topic under /**/robot, or name a topic in each of the inputs"
            )

    def parameters(self, node: str) -> dict[str, Any]:
        """What that node will get: as in ROS, the later section wins."""
        ours = (body for key, body in self._sections.items() if key in ("/**", f"/**/{node}"))
        return {name: value for body in ours for name, value in body.items()}

    def check_start_and_stop(self, node: str) -> None:
        """Raise if either would send that node's robot somewhere, as half-made settings do."""
        given = self.parameters(node)
        # Excitation may keep to a narrower band than the controller's, and leave it to stop.
        stop = pick(Limits, given)
        problem = replace(
            pick(Problem, self.parameters("controller")),
            safe_mode=stop.safe_mode,
            safe_command=stop.safe_command,
        )
        start = pick(SetPoints, given)
        inputs = names_of(pick(RecorderSettings, given).inputs)
        with self._naming_the_file():
            start.check_start(stop.safe_mode, inputs or start.start_from)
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

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except SettingError as error:
            raise SettingError(f"{self.path}: {error}") from error

    def _read(self) -> dict[Any, Any]:
        document = read_yaml(self.path)
        if not isinstance(document, dict):
            raise SettingError(f"{self.path} must be a ROS 2 parameter file, as config/robot.yaml")
        return document

    def _checked(self, key: Any, body: Any) -> dict[str, Any]:
        if key not in (known := ["/**", *(f"/**/{node}" for node in ("robot", *_NODES))]):
            raise UnknownNameError("section", str(key), known)
        values = body.get("ros__parameters") if isinstance(body, dict) else None
        if not isinstance(values, dict) or len(body) > 1:
            raise SettingError(f"{self.path}: put the settings of {key} under ros__parameters")
        for name in map(str, values):
            # ROS ignores a parameter that it does not know, and a misspelt limit is no limit.
            if key != "/**/robot" and name not in _PARAMETERS:
                meant = difflib.get_close_matches(name, _PARAMETERS, n=1, cutoff=0.8)
                cure = (
                    f"did you mean {meant[0]}?" if meant else "docs/nodes.md lists the parameters"
                )
                raise SettingError(f"{self.path}: there is no {name}; {cure}")
        return values
