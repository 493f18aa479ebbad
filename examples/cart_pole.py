"""A pole on a cart, and a log of it. Nothing in the controller knows these equations."""

import numpy as np

from koopman_id import Dataset, Excitation

SAMPLE_TIME, FORCE, NOISE = 0.02, 15.0, 2e-4
NAMES = ("cart", "pole", "cart_speed", "pole_speed")


def advance(state: np.ndarray, force: float) -> np.ndarray:
    """One sample time on: a cart of 1 kg with 0.2 kg at the end of a pole of 0.6 m."""
    place, speed = state[:2].copy(), state[2:].copy()
    for _ in range(10):
        sin, cos = np.sin(place[1]), np.cos(place[1])
        push = (force + 0.2 * sin * (0.6 * speed[1] ** 2 - 9.81 * cos)) / (1 + 0.2 * sin**2)
        speed += SAMPLE_TIME / 10 * np.array([push, (9.81 * sin - push * cos) / 0.6])
        place += SAMPLE_TIME / 10 * speed
    return np.r_[place, speed]


def log_data() -> Dataset:
    """Short runs under random forces, each over before the pole has fallen far."""
    random, excitation = np.random.default_rng(0), Excitation([-FORCE / 3], [FORCE / 3])
    outputs, inputs = [], []
    for _ in range(200):
        forces = np.array([excitation.next() for _ in range(10)])
        states = [random.uniform(-1, 1, 4) * (1, 0.1, 0.5, 0.5)]
        for (force,) in forces:
            states.append(advance(states[-1], force))
        outputs.append(random.normal(states, NOISE))
        inputs.append(forces)
    return Dataset.from_arrays(outputs, inputs, SAMPLE_TIME, NAMES, ["force"])
