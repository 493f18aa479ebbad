"""Small systems whose truth is known, and data from them."""

import numpy as np

from koopman_id import Dataset

A = np.array([[0.9, 0.2], [-0.1, 0.8]])
B = np.array([[0.1, 0.0], [0.3, -0.2]])
H = np.array([[[0.0, 0.1], [0.05, 0.0]], [[-0.1, 0.0], [0.0, 0.08]]])
SAMPLE_TIME = 0.1


def linear(x, u):
    return A @ x + B @ u


def bilinear(x, u):
    return A @ x + B @ u + u @ (H @ x)


def nonlinear(x, u):
    return A @ x + B @ u + np.array([0.05 * u[0] ** 2, 0.1 * x[0] * u[1] - 0.03 * x[1] ** 3])


def run(step, start, inputs):
    states = [np.asarray(start, dtype=float)]
    for u in inputs:
        states.append(step(states[-1], u))
    return np.array(states)


def logged(step, episodes=20, steps=30, seed=0, noise=0.0):
    """Runs of a system of two states and two inputs, under white noise."""
    random = np.random.default_rng(seed)
    inputs = [random.uniform(-1, 1, (steps, 2)) for _ in range(episodes)]
    outputs = [run(step, random.uniform(-1, 1, 2), u) for u in inputs]
    outputs = [y + random.normal(0, noise, y.shape) for y in outputs]
    return Dataset.from_arrays(outputs, inputs, SAMPLE_TIME, ["p", "q"], ["a", "b"])


def rescaled(data, output_scale, input_scale, output_offset=0.0):
    return Dataset.from_arrays(
        [episode.outputs * output_scale + output_offset for episode in data.episodes],
        [episode.inputs * input_scale for episode in data.episodes],
        data.sample_time,
        data.output_names,
        data.input_names,
    )
