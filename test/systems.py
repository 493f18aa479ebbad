"""Small systems whose truth is known, and data from them."""

from dataclasses import replace

import casadi
import numpy as np

from koopman_id import Dataset, fit
from koopman_id.model.dictionaries.signals import Signals
from koopman_id.model.kernels.tape import Tape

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


def with_hidden_states(seed=0):
    """A model of random weights with all that the search can learn: units and hidden states."""
    base = fit(logged(nonlinear), "nonlinear", degree=1, delays=1)
    embedding = replace(base.embedding, hidden=2, warm_up=16)
    signals, random = (
        Signals(embedding, base.scaling, with_inputs=True),
        np.random.default_rng(seed),
    )
    functions = casadi.vertcat(1, *(signals.factors[f] for f in signals.linear))
    units = random.normal(0, 0.2, (2, 3, functions.numel()))
    tape = Tape.trace(signals.variables, functions).with_units(units)
    size = len(tape.results)
    weights = random.normal(0, 0.02, (4, size))
    weights[:2, np.r_[:7, 9:11]] += base.A
    weights[2:, 7:11] += [[0.3, 0, 0.5, 0], [0, 0.2, 0, 0.5]]
    return replace(
        base,
        embedding=embedding,
        function_names=tuple(f"f{i}" for i in range(size)),
        tape=tape,
        examples=np.zeros((0, 0)),
        A=weights,
        H=np.zeros((0, size, size)),
        C=np.pad(base.C, ((0, 0), (0, size - base.size))),
    )
