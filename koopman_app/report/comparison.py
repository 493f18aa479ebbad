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
from koopman_app.report.text import duration, thousandths

MARKERS = {"linear": "o", "bilinear": "s", "nonlinear": "D"}
LANE = 0.08  # the height of a row of diverged models, as a fraction of the scale below it


def error_against_size(series: Mapping[str, Sequence[tuple[int, float]]]) -> Figure:
    """For each kind of model, its (size, error) by rising degree. An infinite error diverged."""
    figure = Figure((WIDTH, 4.4))
    axes = figure.add_subplot(xscale="log", xlabel="basis functions", ylabel="normalized error")
    errors = [error for points in series.values() for _, error in points]
    top = 1.12 * (max(filter(math.isfinite, errors), default=1) or 1)
    axes.set_ylim(0, top)
    axes.set_yticks([tick for tick in axes.get_yticks() if tick <= top])
    ceiling = top
    for kind, points in series.items():
        _draw_series(axes, kind, points, lane=ceiling + LANE * top / 2)
        if any(math.isinf(error) for _, error in points):
            ceiling += LANE * top
    if ceiling > top:
        axes.axhspan(top, ceiling, color="#f3f5f7", linewidth=0)
        axes.set_yticks([*axes.get_yticks(), (top + ceiling) / 2])
        axes.yaxis.set_major_formatter(lambda error, _: "diverged" if error > top else f"{error:g}")
    axes.set_ylim(0, ceiling)
    plain_log_ticks(axes.xaxis, (1, 2, 5))
    legend_above(figure)
    return figure


def error_and_time(errors: Mapping[str, float], seconds: Mapping[str, float]) -> Figure:
    """Each controller's mean error, in metres, and its mean step time."""
    figure = Figure((WIDTH, 2.4))
    left, right = figure.subplots(1, 2)
    _draw_bars(left, errors, thousandths, "Mean error (mm)")
    _draw_bars(right, seconds, duration, "Mean step time (ms)")
    return figure


def _draw_series(axes: Axes, kind: str, points: Sequence[tuple[int, float]], lane: float) -> None:
    """The models that diverged go at the height `lane`."""
    colour, (sizes, errors) = COLOURS[kind], np.transpose(points)
    finite = np.where(np.isfinite(errors), errors, np.nan)
    axes.plot(sizes, finite, marker=MARKERS[kind], color=colour, linewidth=1.8, label=kind)
    # Linear and nonlinear models of degree 1 are the same point, so their labels go apart.
    offset = (0, 7) if kind == "linear" else (-7, -14)
    for degree, (size, error) in enumerate(points, start=1):
        if math.isfinite(error):
            point, shift = (size, error), offset
        else:
            point, shift = (size, lane), (11, -4)
            axes.plot(*point, "X", color=colour, markersize=9)
        axes.annotate(
            str(degree), point, shift, textcoords="offset points", ha="center", color=colour
        )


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
