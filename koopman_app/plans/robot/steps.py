"""robot.launch.py: excite, record, fit and control a robot that has its own driver."""

import math
import re
from dataclasses import replace
from pathlib import Path

from koopman_app.cli.output import check_outputs
from koopman_app.plans.arguments import RobotArguments
from koopman_app.plans.bags import with_bag
from koopman_app.plans.plan import Plan, Stage
from koopman_app.plans.program import Program
from koopman_app.plans.robot.config import RobotConfig
from koopman_core.errors import DataError, ModelError, SettingError
from koopman_core.signals.names import names_of
from koopman_id.recording.growing_file import numbered
from koopman_id.recording.probing import ProbingSettings
from koopman_id.recording.settings import RecorderSettings
from koopman_mpc import Problem, Reference, load_reference
from koopman_mpc.objective import expand
from koopman_mpc.reference import spelt_as
from koopman_mpc.supervision.setup import for_outputs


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
            learning = (self.mode or config.wiring.mode) == "learn"
            stages.append(_record(config, file, len(recordings), learning))
            recordings.append(file)
        if "fit" in steps:
            if not recordings:
                raise DataError(f"there is no recording in {home}; run steps:=record first")
            fit = {"fit_files": recordings, "model_file": model, "fit_after": 0}
            strict = "control" in steps
            stages.append((config.program("koopman_id", "identifier", fit, strict=strict),))
        if {"check", "control"} & set(steps) and "fit" not in steps and not model.exists():
            raise ModelError(f"there is no model at {model}; run steps:=fit first")
        if "check" in steps or ("control" in steps and self.check):
            stages.append(_check(config, model))
        if "control" in steps:
            stages.append(self._control(config, model))
        plan = with_bag(Plan(tuple(stages)), self.bag, config.parameters["recorder"])
        return plan.within(self.namespace)

    def _control(self, config: RobotConfig, model: Path) -> Stage:
        config.check_start_and_stop("controller")
        problem = config.settings(Problem, "controller")
        controller = config.program("koopman_mpc", "controller", {"model": model})
        if not config.wiring.reference:
            if self.exit_when_done or self.log:
                raise SettingError("exit_when_done and log need a reference under /**/robot")
            return (controller,)
        file = config.resolve(config.wiring.reference)
        check_outputs(
            [self.log or None], [file, model, config.path, *model.parent.glob("data*.csv")]
        )
        reference = load_reference(file)
        if outputs := names_of(config.settings(RecorderSettings, "recorder").outputs):
            reference = spelt_as(outputs, reference, "output in the reference")
            problem = for_outputs(problem, outputs, reference.names)
        reference.select(problem.tracked or reference.names)
        _check_within_limits(reference, problem, file)
        done = self.exit_when_done
        following = {"reference": file, "exit_when_done": done, "log": self.log}
        follower = config.program("koopman_mpc", "reference", following)
        return controller, replace(follower, ends_stage=done)


def _check(config: RobotConfig, model: Path) -> Stage:
    """A rehearsal of the loop on the model, whose failure keeps the later stages from starting."""
    words = [str(model), "--config", str(config.path)]
    if config.wiring.reference:
        words += ["--reference", str(config.resolve(config.wiring.reference))]
    advice = (
        "The controller was not started. Mend what the check names, "
        "or give check:=false to control the robot all the same."
    )
    return (Program("koopman_mpc", "check", arguments=tuple(words), advice=advice),)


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


def _record(config: RobotConfig, file: Path, seed: int, learning: bool) -> Stage:
    """Each recording gets other commands, unless the file fixes the seed."""
    package, node = ("koopman_mpc", "learner") if learning else ("arm_sim", "exciter")
    probing = config.settings(ProbingSettings, node)
    recording = config.settings(RecorderSettings, "recorder")
    with config.named_in_errors():
        if probing.sample_time != recording.sample_time:
            raise SettingError("set sample_time once, under /**")
        if not 0 < len(recording.inputs) == len(probing.input_min):
            raise SettingError(
                "list the inputs, and give input_min and input_max one number for each"
            )
    config.check_start_and_stop(node)
    recorder = config.program("koopman_id", "recorder", {"file": file, "measure_first": True})
    exciter = config.program(package, node, {}, seed=seed, exclusive=True)
    if first := exciter.parameters.get("first_model"):
        exciter = exciter.given(first_model=config.resolve(first))
    return recorder, replace(exciter.waiting_for("recorder"), ends_stage=True)
