"""How far a model's free run strays from data."""

import math
from dataclasses import dataclass

import numpy as np

from koopman_id.angles import wrap
from koopman_id.arrays import Array
from koopman_id.embedding import Rows
from koopman_id.episodes import Dataset
from koopman_id.exceptions import DataError, SettingError
from koopman_id.model import Model

SAMPLE_TIME_TOLERANCE = 0.01
DIVERGENCE = 10.0  # an error of this many times an output's range is no prediction at all


@dataclass(frozen=True, eq=False)
class Validation:
    """Errors over every row of the data, in the outputs' units; infinite if a run diverged.

    Attributes:
        normalized_error: `mean_error` over the outputs' mean norm, the paper's measure.
        mean_error: The mean Euclidean distance between prediction and data.
        rmse: The root of the mean squared error over all rows and outputs.
        predictions: For each episode, one row per row of data. A run starts from measured rows:
            the first, and as many more as the model's delays and lag need.
    """

    normalized_error: float
    mean_error: float
    rmse: float
    diverged: bool
    predictions: tuple[Array, ...]


def validate(model: Model, data: Dataset, horizon: int | None = None) -> Validation:
    """Run the model over each episode on its inputs alone, restarting every `horizon` steps."""
    if horizon is not None and horizon < 1:
        raise SettingError(f"the horizon must be at least one step, not {horizon}")
    if not math.isclose(data.sample_time, model.sample_time, rel_tol=SAMPLE_TIME_TOLERANCE):
        raise DataError(
            f"the data is sampled every {data.sample_time:g} s but the model every "
            f"{model.sample_time:g} s; resample the data"
        )
    data = data.select(model.output_names, model.input_names)
    rows, history = Rows(data, model.embedding), model.embedding.history
    if len(rows.starts()) == 0:
        raise DataError(f"this model needs episodes of at least {history + 2} rows to predict any")

    predicted = rows.outputs.copy()
    for first, stop in rows.spans:
        for start in range(first + history, stop - 1, horizon or stop):
            steps = min(horizon or stop, stop - 1 - start)
            predicted[start + 1 : start + 1 + steps] = model.free_run(rows, start, steps)

    measured = np.vstack([episode.outputs for episode in data.episodes])
    errors = prediction_errors(model, predicted, rows.outputs)
    angles = model.embedding.angle_indices
    predicted[:, angles] = measured[:, angles] + errors[:, angles]
    predictions = tuple(predicted[first:stop] for first, stop in rows.spans)
    if has_diverged(model, errors, rows.outputs):
        return Validation(math.inf, math.inf, math.inf, True, predictions)
    mean_error = float(np.linalg.norm(errors, axis=1).mean())
    mean_norm = float(np.linalg.norm(measured, axis=1).mean()) or 1.0
    rmse = float(np.sqrt(np.mean(errors**2)))
    return Validation(mean_error / mean_norm, mean_error, rmse, False, predictions)


def prediction_errors(model: Model, predicted: Array, measured: Array) -> Array:
    """Their difference, the short way round for angles."""
    errors, angles = predicted - measured, model.embedding.angle_indices
    errors[..., angles] = wrap(errors[..., angles])
    return errors


def has_diverged(model: Model, errors: Array, measured: Array) -> bool:
    """Whether any error is far beyond the range of both the training data and this data."""
    reach = np.maximum(
        np.ptp(np.vstack([model.output_range, measured]), axis=0), model.scaling.outputs.scale
    )
    return not np.all(np.abs(errors) <= DIVERGENCE * reach)
