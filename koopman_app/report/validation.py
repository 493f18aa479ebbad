"""The report of a model's predictions against data."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from koopman_app.report.page import Page
from koopman_app.report.style import (
    BLUE,
    INK,
    PALE,
    VERMILION,
    legend_above,
    line,
    styled,
    time_panels,
)
from koopman_app.report.text import label, number
from koopman_core.arrays import Array
from koopman_core.files import PathLike
from koopman_id.data.episodes import Dataset
from koopman_id.evaluation.validation import Validation, is_lost, prediction_errors
from koopman_id.model.embedding import Rows
from koopman_id.model.realization import Model

MOST_EPISODES_DRAWN = 5  # the worst, the best and the quartiles
MOST_PANELS = 36  # over all the episodes drawn, but one episode is always drawn whole


@dataclass(frozen=True, eq=False)
class _Prediction:
    """One episode, with time counted from its start. `lost` marks the rows of diverged runs."""

    name: str
    times: Array
    measured: Array
    predicted: Array
    errors: Array
    lost: NDArray[np.bool_]

    @property
    def distances(self) -> Array:
        """Between prediction and data; NaN for the rows that are lost."""
        return np.linalg.norm(np.where(self.lost[:, None], np.nan, self.errors), axis=1)

    @property
    def mean_error(self) -> float:
        return math.inf if self.lost.any() else float(self.distances.mean())

    @property
    def diverged_after(self) -> float | None:
        return float(self.times[self.lost.argmax()]) if self.lost.any() else None


@styled()
def write_validation_report(
    directory: PathLike,
    model: Model,
    data: Dataset,
    validation: Validation,
    horizon: int | None = None,
) -> Path:
    """Write index.html, its figures and numbers.json into a folder; return the page's path.

    `validation` is the result of `validate(model, data, horizon)`.
    """
    episodes = _predictions(model, data, validation, horizon)
    diverged = sum(episode.diverged_after is not None for episode in episodes)
    restart = f"restarted from the data every {horizon} steps" if horizon else "over each episode"
    page = Page(directory, "Prediction against data")
    page.paragraph(f"Model: {model.describe()}. It runs on the inputs alone, {restart}.")
    page.paragraph(f"Data: {data.source or 'unnamed'}, {data.snapshots:,} snapshots.")
    page.headlines(
        {
            "Normalized error": number(validation.normalized_error),
            "Mean error": number(validation.mean_error),
            "RMSE": number(validation.rmse),
            "Episodes that diverged": f"{diverged} of {len(episodes)}",
        }
    )
    caption = "The Euclidean distance between prediction and data, in the outputs' units."
    caption += " A run counts until it diverges." if diverged else ""
    page.figure("error", _error_figure(episodes), caption)

    rmse, spread = _by_output(episodes, validation.diverged)
    rows = zip(model.output_names, map(number, rmse), map(number, spread), strict=True)
    page.table(["Output", "RMSE", "Standard deviation of the data"], rows)
    _add_episodes(page, episodes, model.output_names)
    return page.write(
        {
            "normalized_error": validation.normalized_error,
            "mean_error": validation.mean_error,
            "rmse": validation.rmse,
            "diverged": validation.diverged,
            "horizon": horizon,
            "rmse_by_output": dict(zip(model.output_names, rmse.tolist(), strict=True)),
            "episodes": [
                {"name": e.name, "mean_error": e.mean_error, "diverged_after": e.diverged_after}
                for e in episodes
            ],
        }
    )


def _predictions(
    model: Model, data: Dataset, validation: Validation, horizon: int | None
) -> list[_Prediction]:
    data = data.select(model.output_names, model.input_names)
    unwrapped = Rows(data, model.embedding).outputs
    extent = np.array([unwrapped.min(axis=0), unwrapped.max(axis=0)])

    def lost_rows(errors: Array) -> NDArray[np.bool_]:
        """In each free run, those from the first that is too far off."""
        lost, length = is_lost(model, errors, extent), horizon or len(errors)
        for start in range(model.embedding.history + 1, len(errors), length):
            lost[start : start + length] = np.logical_or.accumulate(lost[start : start + length])
        return lost

    result = []
    for index, episode in enumerate(data.episodes):
        predicted = validation.predictions[index]
        with np.errstate(all="ignore"):
            errors = prediction_errors(model, predicted, episode.outputs)
        name, times = episode.label or str(index), episode.times - episode.times[0]
        result.append(
            _Prediction(name, times, episode.outputs, predicted, errors, lost_rows(errors))
        )
    return result


def _by_output(episodes: list[_Prediction], diverged: bool) -> tuple[Array, Array]:
    spread = np.vstack([episode.measured for episode in episodes]).std(axis=0)
    if diverged:
        return np.full_like(spread, math.inf), spread
    return np.sqrt(np.mean(np.vstack([e.errors for e in episodes]) ** 2, axis=0)), spread


def _add_episodes(page: Page, episodes: list[_Prediction], names: tuple[str, ...]) -> None:
    count = max(1, min(len(episodes), MOST_EPISODES_DRAWN, MOST_PANELS // len(names)))
    if count < len(episodes):
        page.paragraph(
            f"Below are {count} of the {len(episodes):,} episodes, spread evenly from the worst "
            "towards the best. The file numbers.json has the error of each."
        )
        ranked = sorted(episodes, key=lambda episode: -episode.mean_error)
        episodes = [ranked[round(rank)] for rank in np.linspace(0, len(ranked) - 1, count)]
    for position, episode in enumerate(episodes, start=1):
        page.heading(f"Episode {episode.name}")
        if episode.diverged_after is None:
            caption = f"Mean error {number(episode.mean_error)}."
        else:
            caption = f"The prediction diverged after {episode.diverged_after:g} s."
        page.figure(f"prediction_{position}", _episode_figure(episode, names), caption)


def _error_figure(episodes: list[_Prediction]) -> Figure:
    figure, (axes,) = time_panels(1, height=2.2)
    times = max((episode.times for episode in episodes), key=len)
    total, counted, pieces = np.zeros(len(times)), np.zeros(len(times)), []
    for distances in (episode.distances for episode in episodes):
        total[: len(distances)] += np.nan_to_num(distances)
        counted[: len(distances)] += np.isfinite(distances)
        pieces += [np.c_[times[: len(distances)], distances], [[np.nan, np.nan]]]
    if len(episodes) > 1:
        x, y = np.vstack(pieces).T
        line(axes, x, y, PALE, 0.8, label="each episode")
    mean = total / np.where(counted, counted, np.nan)
    line(axes, times, mean, BLUE, 1.8, label="mean" if len(episodes) > 1 else "error")
    if ends := [e.diverged_after for e in episodes if e.diverged_after is not None]:
        top, across = np.full(len(ends), 0.95), axes.get_xaxis_transform()
        axes.plot(ends, top, "X", color=VERMILION, ms=8, transform=across, label="diverged")
    axes.set(xlim=(0, times[-1]), ylim=(0, None), ylabel="error")
    axes.set_xlabel("time since the start of the episode (s)")
    legend_above(figure)
    return figure


def _episode_figure(episode: _Prediction, names: tuple[str, ...]) -> Figure:
    figure, panels = time_panels(len(names))
    for column, (axes, name) in enumerate(zip(panels, names, strict=True)):
        predicted = np.where(episode.lost, np.nan, episode.predicted[:, column])
        line(axes, episode.times, episode.measured[:, column], INK, 1.1, label="data")
        if episode.diverged_after is not None:
            # Keep the data legible, and let the prediction leave the panel.
            low, high = axes.get_ylim()
            axes.set_ylim(low - (high - low) / 4, high + (high - low) / 4)
            shade = axes.fill_between(
                episode.times, *axes.get_ylim(), where=episode.lost.tolist(), label="diverged"
            )
            shade.set(color=VERMILION, alpha=0.15)
        line(axes, episode.times, predicted, BLUE, 1.6, linestyle=(0, (4, 1.5)), label="prediction")
        axes.set_title(label(name))
    legend_above(figure)
    return figure
