"""How far a model's free run strays from data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from koopman_core.arrays import Array
from koopman_core.errors import DataError, SettingError
from koopman_id.data.angles import wrap
from koopman_id.data.episodes import Dataset, Episode, check_is_dataset
from koopman_id.model.embedding import Rows, Runs, Span
from koopman_id.model.realization import Model

SAMPLE_TIME_TOLERANCE = 0.01  # relative; two logs of one loop differ by less
RESIDUAL_SAMPLES = 2000  # enough to know a one-step error to a few percent
USUAL = 0.99  # the share of steps that count for it; of normal errors, that loses 4%
HARDER = 1.25  # times the logged inputs; the next log, or a controller, will easily go so far
DIVERGENCE = 10.0  # an error of this many times an output's range is no prediction at all


@dataclass(frozen=True, eq=False)
class Validation:
    """What `validate` returns: errors over every row of the data, infinite if a run diverged.

    Attributes:
        normalized_error: `mean_error` over the outputs' mean norm, the paper's measure.
        mean_error: The mean Euclidean distance between prediction and data, in the outputs'
            units.
        rmse: The root of the mean squared error over all rows and outputs, in those units.
        diverged: Whether an error grew to ten times its output's range.
        predictions: For each episode, an array of shape (rows, outputs). A run starts from measured
            rows: the first, and as many more as the model's delays, lag and hidden states need.
    """

    normalized_error: float
    mean_error: float
    rmse: float
    diverged: bool
    predictions: tuple[Array, ...]


def validate(model: Model, data: Dataset, horizon: int | None = None) -> Validation:
    """Run the model over each episode on its inputs alone, and compare it with the outputs.

    Args:
        model: Any model.
        data: It must have the model's signals, in any order, and its sample time.
        horizon: Restart from the data every so many steps, as an unstable plant needs.

    Returns:
        The errors and the predictions.

    Raises:
        DataError: If the sample time differs, or no episode is long enough for the model.
        SettingError: If a signal is missing, or the horizon is not positive.
    """
    if horizon is not None and horizon < 1:
        raise SettingError(f"the horizon must be at least one step, not {horizon}")
    check_is_dataset(data)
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
    if is_lost(model, errors, rows.outputs).any():
        return Validation(math.inf, math.inf, math.inf, True, predictions)
    mean_error = float(np.linalg.norm(errors, axis=1).mean())
    mean_norm = float(np.linalg.norm(measured, axis=1).mean()) or 1.0
    rmse = float(np.sqrt(np.mean(errors**2)))
    return Validation(mean_error / mean_norm, mean_error, rmse, False, predictions)


def first_divergence(model: Model, data: Dataset) -> tuple[Episode, int] | None:
    """The first episode whose free run diverges, and the row at which it does."""
    result = validate(model, data)
    for episode, predicted in zip(data.episodes, result.predictions, strict=True):
        lost = result.diverged and is_lost(model, predicted - episode.outputs, episode.outputs)
        if np.any(lost):
            return episode, int(np.argmax(lost))
    return None


def strays(model: Model, data: Dataset) -> bool:
    """Whether a run diverges under inputs that are like the logged ones, but not the same.

    A model that learnt a log by heart stays bounded only on that log. These inputs are the logged
    ones in reverse, and a little stronger.
    """
    middle = model.scaling.inputs.offset
    episodes = [
        replace(e, inputs=middle + HARDER * (e.inputs[::-1] - middle)) for e in data.episodes
    ]
    return validate(model, data.with_episodes(episodes)).diverged


def one_step_error(model: Model, rows: Rows) -> Array:
    """The root-mean-square one-step error of each output, on a sample of the rows.

    The worst are left out. A network ignores rare impacts, and so should its observer.
    """
    starts = rows.starts()
    starts = starts[:: 1 + len(starts) // RESIDUAL_SAMPLES]
    errors = model.free_runs(rows, Runs(starts, np.ones_like(starts))) - rows.outputs[starts + 1]
    squares = np.sort(np.nan_to_num(errors) ** 2, axis=0)
    return np.sqrt(squares[: math.ceil(USUAL * len(squares))].mean(axis=0))


def can_follow(model: Model, rows: Rows, spans: Sequence[Span]) -> bool:
    """Whether the hidden states stay sound while they follow all of the longest span."""
    first, stop = max(spans, key=lambda span: span[1] - span[0])
    last = Runs(np.array([stop - 2]), np.array([1]))
    predicted = model.free_runs(rows, last, stop - 2 - first - model.embedding.history)
    return bool(np.all(np.abs(predicted - rows.outputs[stop - 1]) < model.scaling.outputs.scale))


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


def is_lost(model: Model, errors: Array, measured: Array) -> NDArray[np.bool_]:
    """For each row of errors, whether it is far beyond the range of the training data and this."""
    reach = np.maximum(
        np.ptp(np.vstack([model.output_range, measured]), axis=0), model.scaling.outputs.scale
    )
    return ~np.all(np.abs(errors) <= DIVERGENCE * reach, axis=1)
