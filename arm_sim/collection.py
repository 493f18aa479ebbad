"""Training data from the simulated arm."""

import math
from collections.abc import Callable

import numpy as np

from arm_sim.arm import Arm
from arm_sim.plants import Plant
from koopman_core.arrays import Array
from koopman_core.errors import SettingError
from koopman_id.data.episodes import Dataset, Episode
from koopman_id.recording.excitation import Excitation

EPISODE_STEPS = 20  # many short episodes cover the workspace better than a few long ones
POSE_LIMIT = 7 * math.pi / 8


def random_pose(joints: int, random: np.random.Generator) -> Array:
    """Joint angles to start an episode from."""
    return random.uniform(-POSE_LIMIT, POSE_LIMIT, joints)


def collect(
    plant: Plant,
    snapshots: int,
    seed: int = 0,
    progress: Callable[[int], object] | None = None,
    *,
    payload: float = 0.0,
    noise: float = 0.0,
    delay: int = 0,
) -> Dataset:
    """Excite the arm from random poses. `progress` is told each episode's number of snapshots."""
    if snapshots < 1:
        raise SettingError(f"the number of snapshots must be at least 1, not {snapshots}")
    with Arm(plant, payload, noise, delay, seed) as arm:
        limits = np.full(len(arm.input_names), plant.input_limit)
        excitation, poses = Excitation(-limits, limits, seed), pose_generator(seed)
        episodes = []
        for done in range(0, snapshots, EPISODE_STEPS):
            arm.reset(random_pose(len(limits), poses))
            episodes.append(_run(arm, excitation, min(EPISODE_STEPS, snapshots - done)))
            if progress:
                progress(len(episodes[-1]) - 1)
    source = f"{plant.name}, excited with seed {seed}"
    return Dataset(
        tuple(episodes), arm.output_names, arm.input_names, plant.sample_time, source, lag=delay
    )


def pose_generator(seed: int) -> np.random.Generator:
    """A stream of random numbers for poses, independent of the excitation with the same seed."""
    return np.random.default_rng([seed, 1])


def _run(arm: Arm, excitation: Excitation, steps: int) -> Episode:
    excitation.restart()
    outputs, inputs = [arm.measure()], []
    for _ in range(steps):
        inputs.append(excitation.next())
        arm.step(inputs[-1])
        outputs.append(arm.measure())
    times = np.round(np.arange(steps + 1) * arm.plant.sample_time, 9)
    return Episode(times, np.array(outputs), np.array([*inputs, inputs[-1]]))
