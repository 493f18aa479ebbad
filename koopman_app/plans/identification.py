"""identification.launch.py: excite the simulated arm, record it and fit a model."""

from pathlib import Path

from arm_sim.arm import Arm
from arm_sim.collection import EPISODE_STEPS
from arm_sim.plants import get_plant
from koopman_app.cli.output import check_outputs
from koopman_app.plans.arguments import IdentificationArguments
from koopman_app.plans.bags import with_bag
from koopman_app.plans.plan import Plan
from koopman_app.plans.program import Program

# Each simulated arm has a time and frames of its own.
ARM_TOPICS = ("/clock", "/tf", "/tf_static")


class Identification(IdentificationArguments):
    """Excite the simulated arm, record it and fit a model."""

    def plan(self, folder: Path) -> Plan:
        """In lockstep, which gives the very data of `koopman collect`."""
        check_outputs([self.model], [self.data, self.urdf])
        plant = get_plant(self.plant, self.urdf)
        with Arm(plant) as arm:
            inputs, (low, high) = arm.input_names, arm.rating.inputs.tolist()
        source = {"lockstep": True, "measurement": "outputs", "sample_time": plant.sample_time}
        episodes = {"seed": self.seed, "episode_steps": EPISODE_STEPS, "wait_for": ["recorder"]}
        excitation = {"snapshots": self.snapshots, "input_min": low, "input_max": high}
        robot = {"plant": self.plant, "urdf": self.urdf}
        fit = {
            "fit_after": self.snapshots,
            "model_file": self.model,
            "kind": self.kind,
            "degree": self.degree,
            "auto": self.auto or (self.degree > 2 and not arm.planar),
        }
        stage = (
            Program("arm_sim", "simulator", {**robot, "lockstep": True, **episodes}),
            Program("arm_sim", "exciter", {**source, **episodes, **excitation}),
            Program("koopman_id", "recorder", {**source, "file": self.data, "inputs": inputs}),
            Program("koopman_id", "identifier", fit, ends_stage=True),
        )
        plan = with_bag(Plan((stage,)), self.bag, {**source, "inputs": inputs})
        return plan.within(self.namespace, *ARM_TOPICS)
