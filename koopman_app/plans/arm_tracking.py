"""arm_tracking.launch.py: the simulated arm follows a reference."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from arm_sim.arm import Arm
from arm_sim.description import description
from arm_sim.plants import get_plant
from koopman_app.cli.output import check_outputs, write_table
from koopman_app.plans.arguments import KINDS, ArmTrackingArguments
from koopman_app.plans.bags import with_bag
from koopman_app.plans.identification import ARM_TOPICS, Identification
from koopman_app.plans.plan import Plan
from koopman_app.plans.program import Program
from koopman_app.plans.viewer import viewer
from koopman_app.tracking import arm_problem, arm_reference, name_after
from koopman_core.errors import ModelError
from koopman_core.settings import declared
from koopman_id.data.episodes import indices_of
from koopman_id.evaluation.validation import check_sample_time
from koopman_id.model.file import load_model
from koopman_id.model.realization import Model
from koopman_mpc import Problem, Reference
from koopman_mpc.planners import choose_method
from koopman_mpc.problem import read_settings


class ArmTracking(ArmTrackingArguments):
    """Simulate, control and show the arm, after recording and fitting it if there is no model."""

    def plan(self, folder: Path) -> Plan:
        """Checks every argument first. A model that has to be fitted goes into `folder`."""
        check_outputs([self.log or None], [self.model, self.reference, self.config, self.urdf])
        plant = get_plant(self.plant, self.urdf)
        given = load_model(self.model) if self.model else None
        with Arm(plant) as arm:
            named = given and name_after(given, arm)
            reference, inputs = arm_reference(arm, self.reference), arm.input_names
            settings = self._controller_settings(arm, reference, named)
        first, model, method = Plan(), self.model, self.controller
        if given and named and named.embedding != given.embedding:
            model = str(folder / "model.yaml")  # The node needs a copy with the arm's names.
            named.save(model)
        if not model:
            model, method = str(folder / "model.yaml"), method or "rti"
            data = str(folder / "data.csv")
            fit = Identification(self.plant, self.snapshots, data=data, model=model, urdf=self.urdf)
            kind, degree = KINDS[method], fit.degree
            if not arm.planar:  # It has too many signals for the paper's dictionaries.
                kind, degree = ("nonlinear", 2) if method in ("rti", "knmpc") else (kind, 1)
            first = replace(fit, kind=kind, degree=degree).plan(folder)
            first = Plan(first.stages, (f"no model given: recording and fitting {model} first",))

        source = {"measurement": "outputs", "lockstep": self.lockstep}
        done = self.exit_when_done
        following = {"reference": self.reference, "exit_when_done": done, "log": self.log}
        following["lead_in"] = False  # As in `koopman track`.
        if self.reference == "block_m" and not arm.planar:
            following["reference"] = letter = str(folder / "block_m.csv")
            points = np.c_[reference.times, reference.values].tolist()
            write_table(letter, ["t", *reference.names], points)
        shown, notes = viewer(description(plant.urdf), self.rviz, self.lockstep, arm.planar)
        robot = {"plant": self.plant, "urdf": self.urdf}
        stage = (
            Program("arm_sim", "simulator", {**robot, "lockstep": self.lockstep}),
            Program(
                "koopman_mpc",
                "controller",
                {**settings, **source, "model": model, "controller": method},
            ),
            Program("koopman_mpc", "reference", following, ends_stage=done),
            *shown,
        )
        sampling = {**source, "sample_time": plant.sample_time, "inputs": inputs}
        tracking = with_bag(Plan((stage,), notes), self.bag, sampling)
        return first.then(tracking).within(self.namespace, *ARM_TOPICS)

    def _controller_settings(
        self, arm: Arm, reference: Reference, model: Model | None
    ) -> dict[str, Any]:
        plant = arm.plant
        problem = arm_problem(plant, reference, self.config or None)
        outputs, inputs = arm.output_names, arm.input_names
        if model:
            choose_method(model, self.controller)
            check_sample_time(model, plant.sample_time, plant.name)
            indices_of(model.output_names, outputs, "output of the plant")
            outputs = model.output_names
            if model.input_names != inputs:
                raise ModelError(
                    f"the model's inputs are {', '.join(model.input_names)}, and the arm's "
                    f"{', '.join(inputs)}; fit on data from this arm"
                )
        indices_of([*reference.names, *problem.bounded_outputs], outputs, "output")
        reference.select(problem.tracked)
        given = read_settings(self.config) if self.config else {}
        for_the_node = given.keys() - declared(Problem).keys()
        return {name: given[name] for name in for_the_node} | asdict(problem)
