"""How a body is driven, and where it works: from the plant if it is planar, else from its file."""

import math
from typing import NamedTuple

import numpy as np

from arm_sim.body import Body
from arm_sim.bullet import pybullet
from arm_sim.plants import Plant
from koopman_core.arrays import Array

PLANAR_POSES = 7 * math.pi / 8  # as in the paper
WORKING_ANGLE = 0.45  # rad to either side of home; wide enough for a task, and simple enough to fit
WORKING_SHARE = 0.35  # of a joint's travel to either side of home, which keeps it off its stops
KICK = 0.16  # rad/s that the largest excitation adds in a sample; speeds reach about 1 rad/s
METRES_PER_RADIAN = 0.5  # a sliding joint is treated like a turning one with this lever
SERVO_RATE = 30.0  # rad/s; the natural frequency of a critically damped joint servo
POSES = 64  # that are tried where a body's extremes are wanted


class Rating(NamedTuple):
    """Each has an entry for each joint. Those with two rows are least and greatest values.

    Attributes:
        home: The pose after a reset.
        poses: The working range, from which episodes start.
        inputs: What controllers keep to.
        dither: The size of the excitation about the holding command, or None if it spans `inputs`.
        saturation: What the drive clips its input to.
        effort: The most that a servo exerts.
        damping, servo_gain, stiffness: See `Plant`.
    """

    home: Array
    poses: Array
    inputs: Array
    dither: Array | None
    saturation: Array
    effort: Array
    damping: Array
    servo_gain: Array
    stiffness: float


def planar_rating(plant: Plant, body: Body) -> Rating:
    """The same for every joint."""
    ones = np.ones(len(body.joints))
    both = np.array([-ones, ones])
    return Rating(
        home=0 * ones,
        poses=PLANAR_POSES * both,
        inputs=plant.input_limit * both,
        dither=None,
        saturation=plant.saturation * both,
        effort=np.inf * ones,
        damping=plant.damping * ones,
        servo_gain=plant.servo_gain * ones,
        stiffness=plant.stiffness,
    )


def spatial_rating(plant: Plant, body: Body) -> Rating:
    """From the file's limits, damping and inertia."""
    lower, upper, effort, damping = np.array(
        [(joint.lower, joint.upper, joint.effort, joint.damping) for joint in body.joints]
    ).T
    slides = [joint.type == pybullet.JOINT_PRISMATIC for joint in body.joints]
    lever = np.where(slides, METRES_PER_RADIAN, 1.0)
    room = np.minimum(WORKING_ANGLE * lever, WORKING_SHARE * (upper - lower))
    home = np.array(plant.home) if plant.home else _best_pose(body, lower, upper, room)
    poses = np.array([home - room, home + room])
    # What a joint feels while the others give way.
    inertia = 1 / np.linalg.pinv(body.mass_matrix(home), 1e-12).diagonal().clip(min=1e-12)
    if plant.servo_gain:
        gain, damping = SERVO_RATE**2 * inertia, damping + 2 * SERVO_RATE * inertia
        travel = np.array([lower, upper])
        inputs = np.clip([home - 1.5 * room, home + 1.5 * room], *travel)
        return Rating(home, poses, inputs, room / 2, travel, effort, damping, gain, 0.0)

    saturation = np.array([-effort, effort])
    dither = np.minimum(
        (KICK / plant.sample_time * inertia + 1.5 * damping) * room / WORKING_ANGLE, effort
    )
    tried = np.random.default_rng(0).uniform(home - room, home + room, (POSES, len(home)))
    loads = np.array([body.weight(pose) for pose in tried])
    inputs = np.clip([loads.min(axis=0) - dither, loads.max(axis=0) + dither], *saturation)
    return Rating(home, poses, inputs, dither, saturation, effort, damping, 0 * home, 0.0)


def _best_pose(body: Body, lower: Array, upper: Array, room: Array) -> Array:
    """Of some poses with room to move, the one in which the tip moves most freely."""
    low, high = np.maximum(lower, -math.pi), np.minimum(upper, math.pi)
    low, high = np.where(low < high, [low, high], [lower, upper])
    middle, half = (low + high) / 2, np.maximum((high - low) / 2 - 1.4 * room, 0)
    poses = middle + half * np.random.default_rng(0).uniform(-1, 1, (4 * POSES, len(room)))

    def freedom(pose: Array) -> float:
        speeds = np.linalg.svd(body.tip_jacobian(pose) * room, compute_uv=False)
        # Of equally good poses, the nearest to the middle.
        return float(np.log(speeds + 1e-3).sum() - 0.05 * np.abs(pose - middle).sum())

    return max([middle, *poses], key=freedom)
