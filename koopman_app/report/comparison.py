"""Figures that set several models, or several controllers, side by side."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from koopman_app.report.style import (
    COLOURS,
    CONTROLLER_NAMES,
    GREY,
    WIDTH,
    legend_above,
    plain_log_ticks,
)
from koopman_app.report.text import duration, millimetres

MARKERS = {"linear": "o", "bilinear": "s", "nonlinear": "D"}
DIVERGED_LEVEL = 0.94  # of the panel's height


def error_against_size(series: Mapping[str, Sequence[tuple[int, float]]]) -> Figure:
    """For each kind of model, its (size, error) by rising degree. An infinite error diverged."""
    figure = Figure((WIDTH, 4.4))
    axes = figure.add_subplot(xscale="log", xlabel="basis functions", ylabel="normalized error")
    errors = [error for points in series.values() for _, error in points]
    top = 1.12 * (max(filter(math.isfinite, errors), default=1) or 1)
    if math.inf in errors:
        top /= 0.88
        axes.axhspan(0.88 * top, top, color="#f3f5f7", linewidth=0)
    for kind, points in series.items():
        _draw_series(axes, kind, points, top)
    axes.set_ylim(0, top)
    plain_log_ticks(axes.xaxis, (1, 2, 5))
    legend_above(figure)
    return figure


def error_and_time(errors: Mapping[str, float], seconds: Mapping[str, float]) -> Figure:
    """Each controller's mean error, in metres, and its mean step time."""
    figure = Figure((WIDTH, 2.4))
    left, right = figure.subplots(1, 2)
    _draw_bars(left, errors, millimetres, "Mean error (mm)")
    _draw_bars(right, seconds, duration, "Mean step time (ms)")
    return figure


def _draw_series(axes: Axes, kind: str, points: Sequence[tuple[int, float]], top: float) -> None:
    colour, (sizes, errors) = COLOURS[kind], np.transpose(points)
    finite = np.where(np.isfinite(errors), errors, np.nan)
    axes.plot(sizes, finite, marker=MARKERS[kind], color=colour, linewidth=1.8, label=kind)
    # Linear and nonlinear models of degree 1 are the same point, so their labels go apart.
    offset = (0, 7) if kind == "linear" else (-7, -14)
    for degree, (size, error) in enumerate(points, start=1):
        if math.isfinite(error):
            text, point, shift = str(degree), (size, error), offset
        else:
            text, point, shift = f"{degree}: diverged", (size, DIVERGED_LEVEL * top), (0, -17)
            axes.plot(*point, "X", color=colour, markersize=9)
        axes.annotate(text, point, shift, textcoords="offset points", ha="center", color=colour)


def _draw_bars(
    axes: Axes, values: Mapping[str, float], wording: Callable[[float], str], title: str
) -> None:
    lengths = 1e3 * np.array(list(values.values()))
    names = [CONTROLLER_NAMES[name] for name in values]
    bars = axes.barh(names, lengths, 0.6, color=[COLOURS[name] for name in values], log=True)
    axes.bar_label(bars, [wording(value) for value in values.values()], padding=4, color=GREY)
    least = 10 ** math.floor(math.log10(lengths.min() / 1.5))
    axes.set(title=title, xlim=(least, least * (lengths.max() / least) ** 1.22))
    axes.invert_yaxis()
    axes.yaxis.grid(False)
    plain_log_ticks(axes.xaxis)
