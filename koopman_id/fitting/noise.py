"""The sensors' noise, told apart from the model's error.

Each sample is interpolated from everything around it: the outputs and inputs before and after, and
the nonlinear part of the model's predictions. White sensor noise cannot be interpolated, and the
best guess then averages over many samples. A model's error passes through the plant and persists,
and the best guess then leans on the two nearest samples. For noise on top of such a random walk,
with the weight c on each of those two, the noise's share of the variance that the interpolation
leaves is exactly (1 - 2 c) / (1 - c).
"""

import math
from dataclasses import replace

import numpy as np
import scipy.linalg

from koopman_core.arrays import Array, Indices
from koopman_id.data.episodes import Dataset
from koopman_id.model.embedding import Rows
from koopman_id.model.kernels.dynamics import follow, roll_out_many
from koopman_id.model.realization import Model

REACH = 4  # samples to each side; the formula above makes up for those beyond
WINDOWS = 1500  # enough to know a deviation to 5%, in a few milliseconds
WINDOWS_PER_REGRESSOR = 4  # with fewer, the weights are mostly chance
SLOPES = 200  # points over which the mean slope is taken; its error adds to the noise
EXAMPLES = 8  # enough for a majority to be typical
OFF_CENTRE = 0.1  # among equally still samples, prefers one well inside the data
MEDIAN_OF_NORMAL = 0.6745  # the median magnitude of a standard normal variable


def with_noise(model: Model, data: Dataset) -> Model:
    """The model with the `noise` and `examples` of its training data; no noise if that is short."""
    rows, n = Rows(data, model.embedding), len(model.output_names)
    model = replace(model, examples=_examples(model, rows))
    for reach in range(REACH, 0, -1):
        width, firsts = 2 * reach + 1, rows.starts(2 * reach)
        needed = WINDOWS_PER_REGRESSOR * width * (2 * n + len(model.input_names))
        if len(firsts) >= needed:
            firsts = firsts[:: max(len(firsts) // max(WINDOWS, needed), 1)]
            windows = firsts[:, None] + np.arange(width)
            return replace(model, noise=_estimate(model, rows, windows))
    return model


def _examples(model: Model, rows: Rows) -> Array:
    starts, spread = rows.starts(), model.scaling
    speed = (rows.outputs[starts + 1] - rows.outputs[starts]) / spread.increments.scale
    distance = (rows.outputs[starts] - spread.outputs.offset) / spread.outputs.scale
    stillest = np.argmin((speed**2 + OFF_CENTRE * distance**2).sum(axis=1))
    picked = starts[np.r_[stillest, np.random.default_rng(0).integers(len(starts), size=EXAMPLES)]]
    return np.c_[_states(model, rows, picked), rows.acting(picked).T]


def _estimate(model: Model, rows: Rows, windows: Indices) -> Array:
    (count, width), n = windows.shape, len(model.output_names)
    steps, places = np.unique(windows[:, :-1], return_inverse=True)
    drives = np.c_[rows.acting(steps).T, _nonlinear_part(model, rows, steps)]
    table = np.c_[rows.outputs[windows].reshape(count, -1), drives[places].reshape(count, -1)]
    table -= table.mean(axis=0)
    norms = np.linalg.norm(table, axis=0)
    table /= np.where(norms > 0, norms, 1)

    # Row i of the inverse covariance, over its diagonal entry, regresses column i on all others.
    own, identity = width // 2 * n + np.arange(n), np.eye(table.shape[1])
    factor = scipy.linalg.cho_factor(table.T @ table + 1e-13 * identity)
    weights = scipy.linalg.cho_solve(factor, identity[:, own])
    weights /= weights[own, np.arange(n)]
    freedom = count - table.shape[1]
    left = np.median(np.abs(table @ weights), axis=0) / MEDIAN_OF_NORMAL * norms[own]
    nearest = np.abs(weights[own - n, np.arange(n)] + weights[own + n, np.arange(n)]) / 2
    nearest = np.minimum(nearest + 1 / math.sqrt(freedom), 0.5)  # a standard error, against chance
    return left * np.sqrt((1 - 2 * nearest) / (1 - nearest) * count / freedom)


def _nonlinear_part(model: Model, rows: Rows, steps: Indices) -> Array:
    """The model's next outputs, less their mean slope, which would give each sample away."""
    points, size = np.c_[_states(model, rows, steps), rows.acting(steps).T], model.embedding.size

    def predict(at: Array) -> Array:
        ones, free = np.ones(len(at), dtype=np.int64), np.zeros((len(at), 0, rows.outputs.shape[1]))
        return roll_out_many(model.dynamics, at[:, :size].copy(), ones, at[:, size:].copy(), free)

    sample, nudges = points[:: 1 + len(points) // SLOPES], 1e-5 * (points.std(axis=0) + 1e-9)
    changes = [np.mean(predict(sample + d) - predict(sample - d), axis=0) for d in np.diag(nudges)]
    predicted = predict(points)
    part = np.nan_to_num(predicted - points @ (np.array(changes) / (2 * nudges[:, None])))
    return part * (part.std(axis=0) > 1e-7 * predicted.std(axis=0))  # less is rounding error


def _states(model: Model, rows: Rows, steps: Indices) -> Array:
    """The state at each of these rows, with hidden states that have followed the measurements."""
    warm_up = model.embedding.warm_up
    states = rows.states(steps - warm_up).T.copy()
    path, slots = np.empty((warm_up + 1, states.shape[1])), model.dynamics.blank[None].copy()
    for state, step in zip(states, steps if warm_up else (), strict=False):
        path[0], past = state, np.arange(step - warm_up, step)
        measured = rows.outputs[past + 1]
        follow(model.dynamics, rows.acting(past).T.copy(), measured, path, slots, measured.copy())
        state[:] = path[-1]
    return states
