"""The demo's job, and the way to do it without ROS."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from arm_sim import Arm, collect, get_plant
from koopman_app.cli.output import progress_bar
from koopman_app.plans.arguments import KINDS
from koopman_app.tracking import arm_problem, track
from koopman_core.arrays import Array
from koopman_id import fit, load_model, read_data, write_data
from koopman_mpc import Controller, load_reference

CONTROLLERS = ("kmpc", "kbmpc", "knmpc")


class Outcome(NamedTuple):
    """A row for each sample of a run: all link ends, the error in metres, the step's seconds."""

    outputs: Array
    errors: Array
    step_seconds: Array


@dataclass(frozen=True)
class Job:
    """Each step leaves its files in `folder`, where the next one finds them."""

    plant: str
    snapshots: int
    reference: str
    folder: Path

    @property
    def data_file(self) -> Path:
        """The recording."""
        return self.folder / "data.csv"

    def model_file(self, controller: str) -> Path:
        """The model for that controller."""
        return self.folder / f"{KINDS[controller]}.yaml"

    def record(self) -> None:
        """Excite the arm."""
        with progress_bar("recording", self.snapshots, " snapshots") as bar:
            data = collect(get_plant(self.plant), self.snapshots, progress=bar.update)
        write_data(self.data_file, data)

    def fit(self) -> None:
        """Fit a model for each controller that has none yet."""
        data = read_data(self.data_file)
        for controller in CONTROLLERS:
            if not (file := self.model_file(controller)).exists():
                fit(data, KINDS[controller]).save(file)

    def track(self, controller: str) -> Outcome:
        """Follow the reference."""
        plant, reference = get_plant(self.plant), load_reference(self.reference)
        model, problem = load_model(self.model_file(controller)), arm_problem(plant, reference)
        with Arm(plant) as arm:
            run = track(arm, Controller(model, problem, controller), reference)
        return Outcome(run.outputs, run.errors, run.step_seconds)
