"""A given model as the running model's prior: short runs of it count as a few real samples."""

import numpy as np

from koopman_core.arrays import Array
from koopman_id.model.realization import Model
from koopman_mpc.learning.bounds import Bounds
from koopman_mpc.learning.dynamics import shifted
from koopman_mpc.learning.regression import Regression
from koopman_mpc.prediction import holding_input

RUNS, RUN_STEPS = 200, 8  # short, as the robot may be unstable
WEIGHT = 0.2  # of each of their steps, so that some hundred real samples outweigh them all
INPUT_DOUBT = 0.2  # unseen noise on the inputs, lest the fit lean on the model being exact
SPREAD = 0.4  # the share of the model's ranges that the runs start in, where it is best


def teach(regression: Regression, model: Model, bounds: Bounds, origin: Array, seed: int) -> None:
    """Fit the regression, whose outputs count from `origin`, to random runs of the model."""
    random, dynamics = np.random.default_rng([seed, 2]), regression.dynamics
    low, high = model.output_range
    inputs = np.clip(model.input_range, *bounds.inputs)
    rest = holding_input(model, origin, *bounds.inputs)
    for _ in range(RUNS):
        start = origin + SPREAD * (high - low) / 2 * random.uniform(-1, 1, len(low))
        dither = random.uniform(-1, 1, (RUN_STEPS + model.lag, len(rest)))
        sent = np.clip(rest + SPREAD * (inputs[1] - inputs[0]) / 2 * dither, *bounds.inputs)
        slip = INPUT_DOUBT * (sent - rest).std(axis=0) * random.standard_normal(sent.shape)
        outputs = model.simulate(start, sent + slip, rest)
        outputs += model.noise * random.standard_normal(outputs.shape)
        acting = np.vstack([np.tile(rest, (model.lag, 1)), sent]) - bounds.rest
        state = dynamics.at_rest(outputs[0] - origin, rest - bounds.rest)
        for k, increment in enumerate(np.diff(outputs, axis=0)):
            if not np.all(np.abs(outputs[k + 1] - origin) <= high - low):
                break
            regression.weigh_in(state, acting[k], increment, WEIGHT)
            state = shifted(dynamics, state, acting[k], increment)
    for _ in range(8 * len(low)):  # each output's prior needs a few turns to settle
        regression.refit()
