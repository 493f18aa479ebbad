"""The one configuration file of robot.launch.py, checked before anything moves."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from koopman_app.node_settings import NODES, checked
from koopman_app.plans.arguments import MODES
from koopman_app.plans.program import Program
from koopman_core.errors import SettingError, UnknownNameError
from koopman_core.limits import Limits, SetPoints
from koopman_core.measurements import MeasurementSettings
from koopman_core.settings import Group, Settings, declared, parameter, pick, read_yaml
from koopman_core.signals.names import names_of, split_name
from koopman_id.recording.settings import RecorderSettings
from koopman_mpc import Problem
from koopman_mpc.objective import expand


@dataclass(frozen=True)
class Wiring(Settings):
    """The section `robot`. Paths are relative to the configuration file."""

    command_topic: str = parameter("", "Where the robot takes the inputs that name no topic.")
    measurement_topic: str = parameter("/joint_states", "Where it reports its joints.")
    folder: str = parameter("koopman", "The folder for the recordings and the model.")
    reference: str = parameter("", "A CSV file to follow; empty waits for a reference on a topic.")
    mode: str = parameter(
        "random",
        "Record under random commands, or learn under feedback that keeps the robot in its limits.",
        choices=MODES,
    )
    confirmed: bool = parameter(True, "If false, as configure writes it, nothing may move.")


_OWN_SECTION = "/**/robot"
_SECTIONS = ("/**", _OWN_SECTION, *(f"/**/{node}" for node in NODES))


class RobotConfig:
    """A file in the form of a ROS 2 parameter file, with the sections `/**` and `/**/NODE`.

    The nodes get its values from here and never read it. So they run with what was checked, and
    ROS's narrow reading of YAML, which refuses `[1, 2.5]` and a bare `y`, does not apply.

    Attributes:
        parameters: By node, what the file gives it.

    Raises:
        SettingError: If the file has a name that nothing declares or a value that is not allowed.
    """

    def __init__(self, path: str) -> None:
        self.path = Path(path).absolute()
        document = read_yaml(self.path)
        with self.named_in_errors():
            sections = _sections(document)
            self.wiring = Wiring.from_parameters(sections.get(_OWN_SECTION, {}))
            self.parameters = {node: _parameters(sections, node) for node in NODES}
            inputs = self.settings(RecorderSettings, "recorder").inputs
            routed = inputs and all(split_name(each)[1].startswith("/") for each in inputs)
            if not (self.wiring.command_topic or routed):
                raise SettingError(
                    "set command_topic under /**/robot, or name a topic in each of the inputs"
                )

    def settings(self, group: type[Group], node: str) -> Group:
        """One group of that node's settings, with the defaults of those that the file lacks."""
        return pick(group, self.parameters[node])

    def program(
        self, package: str, node: str, fixed: Mapping[str, Any], **defaults: Any
    ) -> Program:
        """A node with the file's parameters, on the robot's topics.

        Args:
            fixed: The parameters that the launch sets, and that the file may not.
            defaults: Those that the file may change.
        """
        given = self.parameters[node]
        if both := sorted(fixed.keys() & given.keys()):
            raise SettingError(f"{self.path}: remove {both[0]}, which the launch sets")
        home = given.get("measurement") or MeasurementSettings.measurement
        topics = {home: self.wiring.measurement_topic, "command": self.wiring.command_topic}
        parameters = {**defaults, **given, **fixed}
        if "measurement" in declared(*NODES[node]):
            parameters["measurement"] = home
        remappings = {name: topic for name, topic in topics.items() if topic}
        return Program(package, node, parameters, remappings=remappings)

    def check_start_and_stop(self, node: str) -> None:
        """Raise if either would send that node's robot somewhere, as half-made settings do."""
        start, stop = self.settings(SetPoints, node), self.settings(Limits, node)
        inputs = names_of(self.settings(RecorderSettings, node).inputs)
        # Excitation may keep to a narrower band than the controller's, and leave it to stop.
        problem = replace(self.settings(Problem, "controller"), safe_command=stop.safe_command)
        with self.named_in_errors():
            start.check_start(stop.safe_mode, inputs or start.start_from)
            if stop.safe_mode == "constant" and inputs:
                safe = expand(problem, "safe_command", inputs, 0.0)
                low = expand(problem, "input_min", inputs, -np.inf)
                high = expand(problem, "input_max", inputs, np.inf)
                if np.any((safe < low) | (safe > high)):
                    raise SettingError(
                        f"the safe command {safe.tolist()} is beyond the input bounds; change "
                        "safe_command or, for set points, use safe_mode hold and start_from"
                    )

    def resolve(self, path: str) -> Path:
        """A path that the file names."""
        return self.path.parent / Path(path).expanduser()

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Put the file's path in front of a `SettingError` that the block raises."""
        try:
            yield
        except SettingError as error:
            raise SettingError(f"{self.path}: {error}") from error


def _sections(document: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(document, dict):
        raise SettingError("it must be a ROS 2 parameter file, as config/robot.yaml is")
    for key, body in document.items():
        if key not in _SECTIONS:
            raise UnknownNameError("section", str(key), _SECTIONS)
        values = body.get("ros__parameters") if isinstance(body, dict) else None
        if not isinstance(values, dict) or len(body) > 1:
            raise SettingError(f"put the settings of {key} under ros__parameters")
    return {key: body["ros__parameters"] for key, body in document.items()}


def _parameters(sections: Mapping[str, Mapping[str, Any]], node: str) -> dict[str, Any]:
    """A node's checked values. As in ROS, the later section wins."""
    ours = [body for key, body in sections.items() if key in ("/**", f"/**/{node}")]
    if node == "learner":  # It stands in for the exciter, so the exciter's limits hold for it too.
        ours = [_parameters(sections, "exciter"), sections.get("/**/learner", {})]
    return checked({name: value for body in ours for name, value in body.items()}, node)
