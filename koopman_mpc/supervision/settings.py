"""The controller node's parameters, apart from those of `Problem`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from koopman_core.errors import ModelError, SettingError
from koopman_core.limits import SetPoints
from koopman_core.measurements import MeasurementSettings
from koopman_core.settings import Settings, parameter
from koopman_core.signals.commands import CommandSettings
from koopman_core.signals.names import are_same, as_outputs, commanded_joint, names_of, short_name
from koopman_id.evaluation.validation import check_sample_time
from koopman_id.model.realization import Model
from koopman_mpc.planners import PLANNERS
from koopman_mpc.problem import Problem


@dataclass(frozen=True)
class NodeSettings(SetPoints, CommandSettings, MeasurementSettings):
    """When it acts. These are fixed at the start."""

    measurement: str = parameter(
        "",
        "Where outputs that name no topic are; empty is the first topic that has them.",
        choices=("", "joint_states", "outputs"),
    )
    outputs: tuple[str, ...] = parameter(
        (), "NAME=SELECTOR for each output of the model whose name does not say where it is."
    )
    inputs: tuple[str, ...] = parameter(
        (), "If given, the model must have these, in this order. Each may be NAME=SELECTOR."
    )
    sample_time: float = parameter(
        0.0, "If given, the model must step every so many seconds.", range=(0.0, math.inf)
    )
    autostart: bool = parameter(True, "Configure and activate without a lifecycle manager.")
    stale_after: float = parameter(
        2.5,
        "Sample periods without a fresh measurement before the safe command is sent.",
        range=(1.5, 1e6),
    )
    use_stamps: bool = parameter(
        True, "Go by the measurements' stamps; if false, by when they arrive (not in lockstep)."
    )
    wait_for: tuple[str, ...] = parameter(
        (), "Nodes that must subscribe to the command before the first is published."
    )

    def for_model(self, model: Model) -> "NodeSettings":
        """With `start_from` filled in, if the model's names show that it sets joints' positions."""
        joints = [commanded_joint(name) for name in self.inputs or model.input_names]
        measured = {short_name(name) for name in model.output_names}
        if self.start_from or not measured.issuperset(joints):
            return self
        return replace(self, start_from=as_outputs(joints, model.output_names))

    def check(self, model: Model, problem: Problem, referenced: Sequence[str] = ()) -> None:
        """Raise unless the model and the problem are for the robot that these describe."""
        if self.inputs and not are_same(names_of(self.inputs), model.input_names):
            raise ModelError(
                f"the model's inputs are {', '.join(model.input_names)}, but the robot takes "
                f"{', '.join(self.inputs)}; record and fit again, in a new folder"
            )
        if self.sample_time:
            check_sample_time(model, self.sample_time, "the configuration")
        joints = as_outputs(self.start_from, model.output_names)
        self.check_start(problem.safe_mode, model.input_names, may_start_at_zero=True)
        tracked = as_outputs(problem.tracked or referenced, model.output_names)
        loose = [joint for joint in joints if joint not in tracked]
        if 0 < len(loose) < len(joints) and any(problem.input_weight):
            raise SettingError(
                f"input_weight would pull {', '.join(loose)} to zero; track every joint, or set "
                "input_weight to 0"
            )


@dataclass(frozen=True)
class ModelSettings(Settings):
    """What it acts with. These can be changed while it runs."""

    model: str = parameter("", "The model file, unless that is given with --params-file.")
    controller: str = parameter(
        "", "The method; empty is rti, or kmpc if that suits the model.", choices=("", *PLANNERS)
    )
