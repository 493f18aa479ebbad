"""robot.launch.py: excite, record, fit and control a robot that has its own driver."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from koopman_app.cli.output import check_outputs
from koopman_app.plans.arguments import RobotArguments
from koopman_app.plans.bags import with_bag
from koopman_app.plans.plan import Plan, Stage
from koopman_app.plans.program import Program
from koopman_app.plans.robot.config import RobotConfig
from koopman_core.errors import DataError, ModelError, SettingError
from koopman_core.settings import pick
from koopman_core.signals.names import as_outputs, names_of
from koopman_id.recording.growing_file import numbered
from koopman_id.recording.settings import ExciterSettings, RecorderSettings
from koopman_mpc import Problem, Reference, load_reference
from koopman_mpc.objective import expand


class Robot(RobotArguments):
    """Run the chosen steps on a robot that has its own driver."""

    def plan(self, folder: Path) -> Plan:
        """Checks what each chosen step needs before the first one starts."""
        if not self.config:
            raise SettingError(
                "give config:=FILE; `ros2 run koopman_id configure` writes a first one"
            )
        if not (steps := self.steps):
            raise SettingError("give at least one step, as in steps:=record")
        config = RobotConfig(self.config)
        if not config.wiring.confirmed and {"record", "control"} & set(steps):
            raise SettingError(
                f"{config.path}: check its limits against your robot, and set confirmed to true"
            )
        home = config.resolve(config.wiring.folder)
        recordings = sorted(
            (path for path in home.glob("data*.csv") if re.fullmatch(r"data(-\d+)?", path.stem)),
            key=lambda path: (len(path.stem), path.stem),
        )
        model = home / "model.yaml"

        stages = []
        if "record" in steps:
            file = next(path for path in numbered(home / "data.csv") if not path.exists())
            stages.append(_record(config, file, seed=len(recordings)))
            recordings.append(file)
        if "fit" in steps:
            if not recordings:
                raise DataError(f"there is no recording in {home}; run steps:=record first")
            fit: dict[str, Any] = {"fit_files": recordings, "model_file": model, "fit_after": 0}
            fit |= _unless_given(config, "identifier", strict="control" in steps)
            stages.append((_node(config, "koopman_id", "identifier", fit),))
        if "control" in steps:
            if "fit" not in steps and not model.exists():
                raise ModelError(f"there is no model at {model}; run steps:=fit first")
            stages.append(self._control(config, model))
        plan = with_bag(Plan(tuple(stages)), self.bag, config.parameters("recorder"))
        return plan.within(self.namespace)

    def _control(self, config: RobotConfig, model: Path) -> Stage:
        config.check_start_and_stop("controller")
        problem = pick(Problem, config.parameters("controller"))
        controller = _node(config, "koopman_mpc", "controller", {"model": model})
        if not config.wiring.reference:
            if self.exit_when_done or self.log:
                raise SettingError("exit_when_done and log need a reference under /**/robot")
            return (controller,)
        file = config.resolve(config.wiring.reference)
        check_outputs(
            [self.log or None], [file, model, config.path, *model.parent.glob("data*.csv")]
        )
        reference = load_reference(file)
        if outputs := names_of(pick(RecorderSettings, config.parameters("recorder")).outputs):
            spelt = as_outputs(reference.names, outputs, "output in the reference")
            reference = Reference(spelt, reference.times, reference.values)
            problem = replace(problem, tracked=as_outputs(problem.tracked, outputs))
        reference.select(problem.tracked or reference.names)
        _check_within_limits(reference, problem, file)
        done = self.exit_when_done
        following = {"reference": file, "exit_when_done": done, "log": self.log}
        return controller, _node(config, "koopman_mpc", "reference", following, ends_stage=done)


def _check_within_limits(reference: Reference, problem: Problem, file: Path) -> None:
    names = problem.bounded_outputs
    lowest = expand(problem, "output_min", names, -math.inf)
    highest = expand(problem, "output_max", names, math.inf)
    for name, low, high in zip(names, lowest, highest, strict=True):
        for value in reference.select([name]).values.flat if name in reference.names else ():
            if not low <= value <= high:
                raise DataError(
                    f"{file} takes {name} to {value:g}, outside its limits of {low:g} to {high:g}; "
                    "check the units, or widen output_min and output_max"
                )


def _record(config: RobotConfig, file: Path, seed: int) -> Stage:
    """Each recording gets other commands, unless the file fixes the seed."""
    given, recorded = config.parameters("exciter"), config.parameters("recorder")
    if given.get("sample_time") != recorded.get("sample_time"):
        raise SettingError(f"{config.path}: set sample_time once, under /**")
    inputs, lowest = recorded.get("inputs"), given.get("input_min")
    if not (isinstance(inputs, list) and isinstance(lowest, list) and len(inputs) == len(lowest)):
        raise SettingError(
            f"{config.path}: list the inputs, and give input_min and input_max one number for each"
        )
    config.check_start_and_stop("exciter")
    excitation = _unless_given(config, "exciter", seed=seed, exclusive=True)
    excitation["wait_for"] = [*pick(ExciterSettings, given).wait_for, "recorder"]
    return (
        _node(config, "koopman_id", "recorder", {"file": file, "measure_first": True}),
        _node(config, "arm_sim", "exciter", excitation, ends_stage=True),
    )


def _unless_given(config: RobotConfig, node: str, **defaults: Any) -> dict[str, Any]:
    return {name: value for name, value in defaults.items() if name not in config.parameters(node)}


def _node(
    config: RobotConfig, package: str, name: str, parameters: dict[str, Any], **options: Any
) -> Program:
    for given in sorted(parameters.keys() & config.parameters(name).keys() - {"wait_for"}):
        raise SettingError(f"{config.path}: remove {given}, which the launch sets")
    measurement = str(config.parameters(name).get("measurement", "joint_states"))
    topics = {measurement: config.wiring.measurement_topic, "command": config.wiring.command_topic}
    topics = {name: topic for name, topic in topics.items() if topic}
    files = (config.path,)
    if name == "controller":
        parameters = {**parameters, "measurement": measurement}
    return Program(package, name, parameters, remappings=topics, parameter_files=files, **options)
