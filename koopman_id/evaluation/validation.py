"""How far a model's free run strays from data."""

import math
from dataclasses import dataclass

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError, SettingError
from koopman_id.data.angles import wrap
from koopman_id.data.episodes import Dataset
from koopman_id.model.embedding import Rows, Runs
from koopman_id.model.realization import Model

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
    check_sample_time(model, data.sample_time, "the data")
    data = data.select(model.output_names, model.input_names)
    rows, history = Rows(data, model.embedding), model.embedding.history
    runs = Runs.tiling(rows.spans, history, horizon)
    if len(runs.starts) == 0:
        raise DataError(f"this model needs episodes of at least {history + 2} rows to predict any")
    predicted = rows.outputs.copy()
    predicted[runs.predicted_rows] = model.free_runs(rows, runs)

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


def check_sample_time(model: Model, sample_time: float, what: str) -> None:
    """Raise unless `what` steps as fast as the model."""
    if not math.isclose(sample_time, model.sample_time, rel_tol=SAMPLE_TIME_TOLERANCE):
        raise DataError(
            f"{what} steps every {sample_time:g} s but the model every {model.sample_time:g} s; "
            "fit on data with the same sample time"
        )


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
