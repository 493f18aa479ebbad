"""One node of a plan: which executable, under which name, with which parameters."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from koopman_core.errors import KoopmanError
from koopman_core.files import write_text


@dataclass(frozen=True)
class Program:
    """A ROS executable and how to start it.

    Attributes:
        name: The node's name; empty keeps the executable's own.
        parameter_files: Read in order, before `parameters`.
        arguments: Not for ROS but for the program itself.
        ends_stage: The others are stopped when this one finishes.
        optional: The others go on when this one fails, as for a viewer.
        advice: What to tell the user if it fails.
    """

    package: str
    executable: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    name: str = ""
    namespace: str = ""
    remappings: Mapping[str, str] = field(default_factory=dict)
    parameter_files: tuple[Path, ...] = ()
    arguments: tuple[str, ...] = ()
    ends_stage: bool = False
    optional: bool = False
    advice: str = ""

    @property
    def label(self) -> str:
        """What messages call this program."""
        return self.name or self.executable

    def given(self, **parameters: Any) -> "Program":
        """The same program, with these parameters added or replaced."""
        return replace(self, parameters={**self.parameters, **parameters})

    def waiting_for(self, *nodes: str) -> "Program":
        """The same program, which publishes nothing until these nodes listen too."""
        return self.given(wait_for=[*dict.fromkeys([*self.parameters.get("wait_for", ()), *nodes])])

    def locate(self) -> Path | None:
        """The executable that `ros2 run` would start, if it is installed."""
        return _installed(Path("lib", self.package, self.executable))

    def require(self) -> Path:
        """Like `locate`, but raises `KoopmanError` if it is not installed."""
        if executable := self.locate():
            return executable
        raise KoopmanError(
            f"{self.package} {self.executable} is not installed; "
            "run `make build` and source scripts/env.sh, or build and source your workspace"
        )

    def ros_arguments(self, parameter_file: Path) -> list[str]:
        """What follows `--ros-args`. The parameters are written to `parameter_file`."""
        remappings = dict(self.remappings)
        if self.name:
            remappings["__node"] = self.name
        if self.namespace.strip("/"):
            remappings["__ns"] = "/" + self.namespace.strip("/")
        files = list(self.parameter_files)
        # rcl cannot tell the type of an empty list, and refuses a file without parameters.
        if given := {k: v for k, v in self.parameters.items() if v not in (None, (), [])}:
            text = yaml.dump({"/**": {"ros__parameters": given}}, Dumper=_Dumper, width=2**30)
            write_text(parameter_file, text)
            files.append(parameter_file)
        return [
            *(word for old, new in remappings.items() for word in ("--remap", f"{old}:={new}")),
            *(word for file in files for word in ("--params-file", str(file))),
        ]


def shared_file(path: Path) -> Path:
    """One of this package's own files, such as config/arm.rviz: installed, or in the checkout."""
    return _installed(Path("share", "koopman_control") / path) or Path(__file__).parents[2] / path


def _installed(path: Path) -> Path | None:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return next((Path(prefix) / path for prefix in prefixes if (prefix / path).is_file()), None)


class _Dumper(yaml.SafeDumper):
    """YAML as rcl reads it: no aliases, and quotes lest a signal called y become a boolean."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_quoted(self, text: object) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", str(text), style='"')


_Dumper.add_representer(str, _Dumper.represent_quoted)
_Dumper.add_multi_representer(Path, _Dumper.represent_quoted)
