"""Which of the simulated plants a data file came from, so that its models can be put to work."""

import math
from dataclasses import replace

import numpy as np

from arm_sim import Arm, Plant
from koopman_core.arrays import Array
from koopman_id.data.angles import wrap
from koopman_id.data.episodes import Dataset, Episode

PAPER_PLANTS = ("arm", "arm_servo")
EPISODES, STEPS = 5, 20  # of the data that are replayed; a second each tells the plants apart
MOST_MISMATCH = 0.25  # leaves room for noise and a payload, but not for the other plant


def as_arm_data(data: Dataset, plant: Plant) -> Dataset | None:
    """The data under the arm's names, or None if its signals or sample time cannot be the arm's.

    Signals with other names, like those in the authors' file, are taken in their order.
    """
    with Arm(plant) as arm:
        outputs, inputs = arm.output_names, arm.input_names
    alike = (len(data.output_names), len(data.input_names)) == (len(outputs), len(inputs))
    if not (alike and math.isclose(data.sample_time, plant.sample_time, rel_tol=1e-3)):
        return None
    data = data.select(
        outputs if set(outputs) == set(data.output_names) else data.output_names,
        inputs if set(inputs) == set(data.input_names) else data.input_names,
    )
    return replace(data, output_names=outputs, input_names=inputs)


def mismatch(data: Dataset, plant: Plant) -> float:
    """How far the plant strays from the data under the same inputs, over how far the data moves."""
    if (arm_data := as_arm_data(data, plant)) is None:
        return math.inf
    strayed = moved = 0.0
    with Arm(plant, delay=data.lag) as arm:
        for episode in arm_data.episodes[:EPISODES]:
            start = episode[: STEPS + 1]
            strayed += float(np.linalg.norm(_replay(arm, start) - start.outputs))
            moved += float(np.linalg.norm(start.outputs - start.outputs[0]))
    return strayed / moved if moved else math.inf


def _replay(arm: Arm, episode: Episode) -> Array:
    links = np.diff(episode.outputs[0].reshape(-1, 2), axis=0, prepend=0)
    arm.reset(wrap(np.diff(np.arctan2(-links[:, 0], links[:, 1]), prepend=0)))
    outputs = [arm.outputs()]
    for command in episode.inputs[:-1]:
        arm.step(command)
        outputs.append(arm.outputs())
    return np.array(outputs)
