"""The arguments of the launch files, which import this with nothing but PyYAML at hand.

Each group has a subclass in a module of its own, whose method `plan` may use any library.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from koopman_core.settings import Group, Names, Setting, Settings, declared, parameter, same_as

# The realization to fit for each controller.
KINDS = {"kmpc": "linear", "kbmpc": "bilinear", "knmpc": "nonlinear", "rti": "bilinear"}
MODES = ("random", "learn")


@dataclass(frozen=True)
class ArmTrackingArguments(Settings):
    """The arguments of arm_tracking.launch.py."""

    controller: str = parameter(
        "", "Empty is the default for the model, and rti without a model.", choices=KINDS
    )
    plant: str = parameter("arm", "The simulated arm, as for koopman track --plant.")
    model: str = parameter(
        "", "A model file. Empty first records the arm and fits one, into the launch's log folder."
    )
    snapshots: int = parameter(
        12000, "How many transitions to record if there is no model.", range=(1, math.inf)
    )
    reference: str = parameter(
        "block_m", "block_m, or a CSV file with the column t and one per tracked output."
    )
    config: str = parameter("", "The controller's settings, as for koopman track --config.")
    log: str = parameter("", "A CSV file to write the controlled run to.")
    exit_when_done: bool = parameter(
        False, "End with the reference instead of holding its last point."
    )
    lockstep: bool = parameter(False, "Take one simulator step per command instead of real time.")
    rviz: str = parameter(
        "auto", "auto opens rviz where there is a display.", choices=("auto", "true", "false")
    )
    namespace: str = parameter("", "A namespace for the nodes and their own topics.")
    bag: str = parameter("", "A new folder to record the run in, as a rosbag2.")
    urdf: str = parameter("", "A URDF file to simulate in place of the plant's own.")


@dataclass(frozen=True)
class IdentificationArguments(Settings):
    """The arguments of identification.launch.py."""

    plant: str = same_as(ArmTrackingArguments, "plant")
    snapshots: int = parameter(
        12000,
        "How many transitions to record, in short episodes from random poses.",
        range=(1, math.inf),
    )
    seed: int = parameter(0, "The seed of the poses and the commands.", range=(0, math.inf))
    data: str = parameter("data.csv", "The data file; data-2.csv and so on if that exists.")
    model: str = parameter("model.yaml", "The model file, which is replaced.")
    kind: str = parameter("bilinear", "The realization.", choices=dict.fromkeys(KINDS.values()))
    degree: int = parameter(3, "The highest degree of the monomials.", range=(1, 20))
    auto: bool = parameter(
        False, "Search for the model, as an arm in space always does above degree 2."
    )
    namespace: str = same_as(ArmTrackingArguments, "namespace")
    bag: str = same_as(ArmTrackingArguments, "bag")
    urdf: str = same_as(ArmTrackingArguments, "urdf")


@dataclass(frozen=True)
class RobotArguments(Settings):
    """The arguments of robot.launch.py."""

    config: str = parameter("", "The robot's configuration file. Required.")
    steps: Names = parameter(
        ("record", "fit", "control"),
        "The steps to run, which keep their order. control begins with check.",
        choices=("record", "fit", "check", "control"),
    )
    check: bool = parameter(True, "If false, control starts without being checked first.")
    mode: str = parameter("", "How to record; empty is as the configuration says.", choices=MODES)
    log: str = same_as(ArmTrackingArguments, "log")
    exit_when_done: bool = same_as(ArmTrackingArguments, "exit_when_done")
    namespace: str = same_as(ArmTrackingArguments, "namespace")
    bag: str = same_as(ArmTrackingArguments, "bag")


@dataclass(frozen=True)
class ReplayArguments(Settings):
    """The arguments of replay.launch.py."""

    bag: str = parameter("", "The bag to play. Required.")
    rate: float = parameter(
        1.0, "Simulated seconds per second; inf is as fast as it goes.", range=(1e-3, math.inf)
    )
    data: str = parameter("replay.csv", "The data file; replay-2.csv and so on if that exists.")
    exit_when_done: bool = parameter(True, "End with the bag instead of keeping rviz open.")
    rviz: str = same_as(ArmTrackingArguments, "rviz")
    namespace: str = parameter("", "The topics are under NAMESPACE/replay.")


def parse_arguments(group: type[Group], given: Mapping[str, str]) -> Group:
    """A group from the words of a command line. Names that it does not declare are ignored."""
    settings = declared(group).values()
    return group(**{s.name: s.parse(given[s.name]) for s in settings if s.name in given})


def as_word(value: object) -> str:
    """A value as it would stand on a command line."""
    if isinstance(value, tuple):
        return ",".join(value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def meaning(setting: Setting) -> str:
    """What `--show-args` and the manual say of an argument."""
    choices = f" Choices: {', '.join(setting.choices)}." if setting.choices else ""
    return setting.description + choices
