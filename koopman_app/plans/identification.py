"""identification.launch.py: excite the simulated arm, record it and fit a model."""

import math
from dataclasses import dataclass
from pathlib import Path

from arm_sim.arm import Arm
from arm_sim.collection import EPISODE_STEPS
from arm_sim.plants import PLANTS, get_plant
from koopman_app.cli.output import check_outputs
from koopman_app.plans.bags import bag_argument, with_bag
from koopman_app.plans.plan import Plan
from koopman_app.plans.program import Program
from koopman_core.settings import Settings, parameter

# Each simulated arm has a time and frames of its own.
ARM_TOPICS = ("/clock", "/tf", "/tf_static")


@dataclass(frozen=True)
class Identification(Settings):
    """The launch arguments."""

    plant: str = parameter("arm", "The arm's input: torque, or a set point.", choices=(*PLANTS,))
    snapshots: int = parameter(12000, "How many transitions to record.", range=(1, math.inf))
    seed: int = parameter(0, "For the poses and the commands.", range=(0, math.inf))
    data: str = parameter("data.csv", "The data file to write; data-2.csv if that exists.")
    model: str = parameter("model.yaml", "The model file to write.")
    kind: str = parameter(
        "bilinear", "The realization.", choices=("linear", "bilinear", "nonlinear")
    )
    degree: int = parameter(3, "The highest degree of the monomials.", range=(1, 20))
    auto: bool = parameter(False, "Search for the dictionary instead.")
    namespace: str = parameter("", "For all nodes and topics.")
    bag: str = bag_argument()

    def plan(self, folder: Path) -> Plan:
        """In lockstep, which gives the very data of `koopman collect`."""
        check_outputs([self.model], [self.data])
        plant = get_plant(self.plant)
        with Arm(plant) as arm:
            inputs = arm.input_names
        source = {"lockstep": True, "measurement": "outputs", "sample_time": plant.sample_time}
        episodes = {"seed": self.seed, "episode_steps": EPISODE_STEPS, "wait_for": ["recorder"]}
        excitation = {
            "snapshots": self.snapshots,
            "input_min": [-plant.input_limit] * len(inputs),
            "input_max": [plant.input_limit] * len(inputs),
        }
        fit = {
            "fit_after": self.snapshots,
            "model_file": self.model,
            "kind": self.kind,
            "degree": self.degree,
            "auto": self.auto,
        }
        stage = (
            Program("arm_sim", "simulator", {"plant": self.plant, "lockstep": True, **episodes}),
            Program("arm_sim", "exciter", {**source, **episodes, **excitation}),
            Program("koopman_id", "recorder", {**source, "file": self.data, "inputs": inputs}),
            Program("koopman_id", "identifier", fit, ends_stage=True),
        )
        plan = with_bag(Plan((stage,)), self.bag, {**source, "inputs": inputs})
        return plan.within(self.namespace, *ARM_TOPICS)
