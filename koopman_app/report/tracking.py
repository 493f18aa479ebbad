"""The report of one closed-loop run of the arm."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from koopman_app.report.animation import add_animation
from koopman_app.report.page import Page
from koopman_app.report.paths import paths_figure
from koopman_app.report.scene import Scene, planar_joints, spatial_scenes
from koopman_app.report.style import BLUE, GREY, PALE, legend_above, line, styled, time_panels
from koopman_app.report.text import duration, label, thousandths
from koopman_app.tracking import Run
from koopman_core.arrays import Array
from koopman_core.files import PathLike
from koopman_mpc.objective import expand
from koopman_mpc.problem import Problem


@styled()
def write_tracking_report(
    directory: PathLike, run: Run, title: str, problem: Problem | None = None
) -> Path:
    """Write index.html, its figures and numbers.json into a folder; return the page's path."""
    page, scenes = Page(directory, title), _scenes(run)
    page.headlines(
        {
            "Mean error": thousandths(run.mean_error, run.unit()),
            "Largest error": thousandths(run.max_error, run.unit()),
            "Median step time": duration(1e-6 * run.step_us_median),
            "99th percentile": duration(1e-6 * run.step_us_p99),
        }
    )
    if run.failed_steps:
        page.paragraph(f"{run.failed_steps:,} of {len(run.times):,} steps had no usable plan.")
    add_animation(page, scenes, float(run.times[-1] - run.times[0]))

    page.heading("Path")
    caption = "The path over its grey reference, and the arm's last pose. Gravity points down."
    page.figure("path", paths_figure(scenes), caption)
    add_signals(page, run, problem or Problem(), "arm")
    return page.write(run.figures())


def _scenes(run: Run) -> list[Scene]:
    """In a plane, follow the outermost link end that is tracked in full, or else the tip."""
    note = f"mean error {thousandths(run.mean_error, run.unit())}"
    if run.skeletons is not None:
        tip = run.output_names[-3:]
        return spatial_scenes(run.skeletons, _reference(run, tip), note)
    pairs = list(zip(run.output_names[::2], run.output_names[1::2], strict=True))
    whole = [pair for pair in pairs if set(pair) <= set(run.tracked)]
    followed = (whole or pairs)[-1]
    title = label(f"Path of ({', '.join(followed)})")
    joints, reference = planar_joints(run.outputs), _reference(run, followed)
    return [Scene(title, note, BLUE, joints, reference, pairs.index(followed) + 1)]


def _reference(run: Run, point: tuple[str, ...]) -> Array:
    """Where a point should be; no rows unless all its coordinates are tracked."""
    if not set(point) <= set(run.tracked):
        return np.empty((0, len(point)))
    return run.references[:, [run.tracked.index(name) for name in point]]


def add_signals(page: Page, run: Run, problem: Problem, system: str) -> None:
    """The error, the outputs and the inputs over time. `system` names the outputs' source."""
    page.heading("Error")
    caption = "The distance between the tracked outputs and their reference at the same instant."
    page.figure("error", _error_figure(run), caption)
    caption = "Each tracked output with its reference, and each bounded one with dashed bounds."
    page.figure("outputs", _outputs_figure(run, problem, system), caption)
    page.heading("Inputs")
    page.figure("inputs", _inputs_figure(run), "Each command, held for one sample period.")


def _error_figure(run: Run) -> Figure:
    figure, (axes,) = time_panels(1)
    scale, title = (1e3, f"error (m{run.unit()})") if run.unit() else (1, "error")
    line(axes, run.times, scale * run.errors, BLUE, label="error")
    axes.axhline(scale * run.mean_error, color=GREY, linestyle="--", linewidth=1, label="mean")
    axes.set(ylabel=title, ylim=(0, None))
    legend_above(figure)
    return figure


def _outputs_figure(run: Run, problem: Problem, system: str) -> Figure:
    bounded = problem.bounded_outputs
    names = list(dict.fromkeys([*run.tracked, *bounded]))
    bounds = np.array(
        [expand(problem, end, bounded, np.inf) for end in ("output_min", "output_max")]
    )
    figure, panels = time_panels(len(names), height=1.5)
    for axes, name in zip(panels, names, strict=True):
        if name in run.tracked:
            reference = run.references[:, run.tracked.index(name)]
            line(axes, run.times, reference, PALE, 5, label="reference")
        line(axes, run.times, run.outputs[:, run.output_names.index(name)], BLUE, label=system)
        for bound in filter(np.isfinite, bounds[:, np.isin(bounded, name)].flat):
            axes.axhline(bound, color=GREY, linestyle="--", linewidth=1)
        axes.set_title(f"{label(name)} ({run.unit(name)})" if run.unit(name) else label(name))
    legend_above(figure)
    return figure


def _inputs_figure(run: Run) -> Figure:
    figure, panels = time_panels(len(run.input_names), height=1.3)
    for axes, name, values in zip(panels, run.input_names, run.inputs.T, strict=True):
        line(axes, run.times, values, BLUE, 1.2, drawstyle="steps-post")
        axes.set_title(label(name))
    return figure
