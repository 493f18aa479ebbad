"""Swing a pendulum up and balance it, knowing only logged data.

Put your own function in place of `pendulum`; nothing else here knows what it is.
"""

import numpy as np

from koopman_id import Dataset, Excitation, fit
from koopman_mpc import Controller, Problem

SAMPLE_TIME = 0.05
TORQUE = 12.0


def pendulum(state: np.ndarray, torque: np.ndarray) -> np.ndarray:
    """The angle, wrapped and zero when hanging, and the speed one sample time later."""
    angle, speed = state
    for _ in range(10):
        speed += SAMPLE_TIME / 10 * (torque[0] - 0.2 * speed - 9.81 * np.sin(angle))
        angle += SAMPLE_TIME / 10 * speed
    return np.array([(angle + np.pi) % (2 * np.pi) - np.pi, speed])


def log_data() -> Dataset:
    """Short runs under random torques, from random states."""
    random, excitation = np.random.default_rng(0), Excitation([-TORQUE], [TORQUE])
    outputs, inputs = [], []
    for _ in range(100):
        torques = np.array([excitation.next() for _ in range(30)])
        states = [random.uniform([-np.pi, -7], [np.pi, 7])]
        for torque in torques:
            states.append(pendulum(states[-1], torque))
        outputs.append(np.array(states))
        inputs.append(torques)
    return Dataset.from_arrays(outputs, inputs, SAMPLE_TIME, ["angle", "speed"], ["torque"])


def swing_up() -> np.ndarray:
    """The states of four seconds in closed loop."""
    model = fit(log_data(), "bilinear", degree=3)  # it sees the angle wrap, and uses sin and cos
    problem = Problem(tracked=("angle",), input_min=(-TORQUE,), input_max=(TORQUE,))
    controller = Controller(model, problem)
    states = [np.array([0.1, 0.0])]
    for _ in range(80):
        step = controller.step(states[-1], reference=[np.pi])
        states.append(pendulum(states[-1], step.command))
    return np.array(states)


if __name__ == "__main__":
    angle, speed = swing_up()[-1]
    print(f"{np.pi - abs(angle):.5f} rad from upright, at {speed:.5f} rad/s")
