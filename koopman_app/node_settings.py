"""The settings that one configuration file may hold, for all nodes of a robot."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

from koopman_core.errors import SettingError
from koopman_core.measurements import MeasurementSettings
from koopman_core.settings import Settings, declared, parameter
from koopman_core.signals.commands import CommandSettings
from koopman_id.fitting.settings import IdentifierSettings, JobSettings
from koopman_id.recording.probing import ProbingSettings
from koopman_id.recording.settings import ExciterSettings, RecorderSettings
from koopman_mpc import Problem
from koopman_mpc.learning.session import LearnerSettings
from koopman_mpc.poses import GoalSettings
from koopman_mpc.reference import ReferenceSettings
from koopman_mpc.supervision.settings import ModelSettings, NodeSettings

_EXCITATION = (MeasurementSettings, CommandSettings, ExciterSettings, ProbingSettings)
# The groups of settings that each node declares, by the name of its section.
NODES: dict[str, tuple[type, ...]] = {
    "exciter": _EXCITATION,
    "learner": (*_EXCITATION, LearnerSettings),
    "recorder": (MeasurementSettings, CommandSettings, RecorderSettings),
    "identifier": (IdentifierSettings, JobSettings),
    "controller": (NodeSettings, ModelSettings, Problem, GoalSettings),
    "reference": (ReferenceSettings,),
}


@dataclass(frozen=True)
class OfEveryNode(Settings):
    """What ROS itself declares."""

    use_sim_time: bool = parameter(False, "Take the time from /clock.")


def checked(given: Mapping[str, Any], node: str) -> dict[str, Any]:
    """The values as that node declares them, or else as another does, since nodes share a file.

    Raises:
        SettingError: A value is not allowed, or no node knows a name. ROS would ignore that, and a
            misspelt limit is no limit.
    """
    known = declared(*chain(*NODES.values()), OfEveryNode, *NODES[node])
    for name in given:
        if name not in known:
            meant = difflib.get_close_matches(str(name), known, n=1, cutoff=0.8)
            cure = f"did you mean {meant[0]}?" if meant else "docs/nodes.md lists the parameters"
            raise SettingError(f"there is no {name}; {cure}")
    return {name: known[name].check(value) for name, value in given.items()}
