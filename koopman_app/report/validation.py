"""The report of a model's predictions against data."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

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
from koopman_id.arrays import Array
from koopman_id.embedding import Rows
from koopman_id.episodes import Dataset
from koopman_id.files import PathLike
from koopman_id.model import Model
from koopman_id.validation import Validation, has_diverged, prediction_errors

MOST_EPISODES_DRAWN = 5
MOST_PANELS = 36  # over all the episodes drawn, but one episode is always drawn whole


@dataclass(frozen=True, eq=False)
class _Prediction:
    """One episode, with time counted from its start. `diverged_at` is a row number."""

    name: str
    times: Array
    measured: Array
    predicted: Array
    errors: Array
    diverged_at: int | None

    @property
    def distances(self) -> Array:
        """Between prediction and data, up to where the run diverged."""
        return np.linalg.norm(self.errors[: self.diverged_at], axis=1)

    @property
    def mean_error(self) -> float:
        return float(self.distances.mean()) if self.diverged_at is None else math.inf

    @property
    def diverged_after(self) -> float | None:
        return None if self.diverged_at is None else float(self.times[self.diverged_at])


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
    episodes = _predictions(model, data, validation)
    diverged = sum(episode.diverged_at is not None for episode in episodes)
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


def _predictions(model: Model, data: Dataset, validation: Validation) -> list[_Prediction]:
    data = data.select(model.output_names, model.input_names)
    unwrapped = Rows(data, model.embedding).outputs
    extent = np.array([unwrapped.min(axis=0), unwrapped.max(axis=0)])

    def diverged_at(errors: Array) -> int | None:
        rows = range(len(errors))
        row = bisect_left(rows, True, key=lambda k: has_diverged(model, errors[: k + 1], extent))
        return row if row in rows else None

    result = []
    for index, episode in enumerate(data.episodes):
        predicted = validation.predictions[index]
        with np.errstate(all="ignore"):
            errors = prediction_errors(model, predicted, episode.outputs)
        name, times = episode.label or str(index), np.arange(len(episode)) * data.sample_time
        result.append(
            _Prediction(name, times, episode.outputs, predicted, errors, diverged_at(errors))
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
        total[: len(distances)] += distances
        counted[: len(distances)] += 1
        pieces += [np.c_[times[: len(distances)], distances], [[np.nan, np.nan]]]
    if len(episodes) > 1:
        x, y = np.vstack(pieces).T
        line(axes, x, y, PALE, 0.8, label="each episode")
    mean = total / np.where(counted, counted, np.nan)
    line(axes, times, mean, BLUE, 1.8, label="mean" if len(episodes) > 1 else "error")
    if ends := [e.diverged_after for e in episodes if e.diverged_after is not None]:
        top = {"transform": axes.get_xaxis_transform(), "clip_on": False, "label": "diverged"}
        axes.plot(ends, np.ones(len(ends)), "X", color=VERMILION, markersize=8, **top)  # type: ignore[arg-type]
    axes.set(xlim=(0, times[-1]), ylim=(0, None), ylabel="error")
    axes.set_xlabel("time since the start of the episode (s)")
    legend_above(figure)
    return figure


def _episode_figure(episode: _Prediction, names: tuple[str, ...]) -> Figure:
    figure, panels = time_panels(len(names))
    for column, (axes, name) in enumerate(zip(panels, names, strict=True)):
        measured, predicted = episode.measured[:, column], episode.predicted[:, column]
        line(axes, episode.times, measured, INK, 1.1, label="data")
        if episode.diverged_after is not None:
            # Keep the data legible, and let the prediction leave the panel.
            low, high = axes.get_ylim()
            axes.set_ylim(low - (high - low) / 4, high + (high - low) / 4)
            predicted = predicted.clip(low - 100 * (high - low), high + 100 * (high - low))
            axes.axvline(episode.diverged_after, color=VERMILION, ls=":", lw=2, label="diverged")
        line(axes, episode.times, predicted, BLUE, 1.6, linestyle=(0, (4, 1.5)), label="prediction")
        axes.set_title(label(name))
    legend_above(figure)
    return figure
