"""Training data from the simulated arm."""

from collections.abc import Callable

import numpy as np

from arm_sim.arm import Arm
from arm_sim.plants import Plant
from koopman_core.errors import SettingError
from koopman_id.data.episodes import Dataset, Episode
from koopman_id.recording.excitation import Excitation

EPISODE_STEPS = 20  # many short episodes cover the workspace better than a few long ones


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
    """Excite the arm with random inputs, in short episodes from random poses.

    Args:
        plant: What to simulate.
        snapshots: How many transitions to record.
        seed: For the poses, the inputs and the noise.
        progress: Is told each episode's number of snapshots.
        payload: As for `Arm`.
        noise: As for `Arm`.
        delay: As for `Arm`.

    Returns:
        The measurements and the commands.

    Raises:
        SettingError: An argument is out of range, or the URDF cannot be simulated.
    """
    if snapshots < 1:
        raise SettingError(f"the number of snapshots must be at least 1, not {snapshots}")
    with Arm(plant, payload, noise, delay, seed) as arm:
        dither, poses = arm.rating.dither, pose_generator(seed)
        low, high = arm.rating.inputs if dither is None else (-dither, dither)
        excitation = Excitation(low, high, seed)
        episodes = []
        for done in range(0, snapshots, EPISODE_STEPS):
            arm.reset(poses.uniform(*arm.rating.poses))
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
    centre = np.zeros(len(arm.input_names))
    outputs, inputs = [arm.measure()], []
    for step in range(steps):
        # A heavy arm would only fall. A set point stays where the episode began.
        if not arm.planar and not (step and arm.plant.servo_gain):
            centre = arm.holding_command()
        inputs.append(np.clip(centre + excitation.next(), *arm.rating.inputs))
        arm.step(inputs[-1])
        outputs.append(arm.measure())
    times = np.round(np.arange(steps + 1) * arm.plant.sample_time, 9)
    return Episode(times, np.array(outputs), np.array([*inputs, inputs[-1]]))
