"""A study as a page with its figures, and as numbers."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from koopman_app.paper.claims import judge
from koopman_app.paper.study import CONTROL_DEGREE, HIGHEST_DEGREE, Study, mean_step_seconds
from koopman_app.report.animation import add_animation
from koopman_app.report.comparison import error_against_size, error_and_time
from koopman_app.report.page import Page
from koopman_app.report.paths import paths_figure
from koopman_app.report.scene import controller_scenes
from koopman_app.report.style import CONTROLLER_NAMES, styled
from koopman_app.report.text import duration, number, thousandths
from koopman_core.files import PathLike
from koopman_id.data.episodes import Dataset

Table = tuple[list[str], list[list[str]]]
"""A header and rows."""


def numbers(study: Study) -> dict[str, Any]:
    """What numbers.json holds, with errors in metres and step times in microseconds."""
    sets = {"training": study.training, "validation": study.validation}
    return {
        "plant": study.plant and study.plant.name,
        **{
            name: {"source": d.source, "episodes": len(d.episodes), "snapshots": d.snapshots}
            for name, d in sets.items()
        },
        "models": [asdict(score) for score in study.scores],
        "problem": study.problem and asdict(study.problem),
        "controllers": {
            name: run.figures() | {"step_us_mean": 1e6 * mean_step_seconds(run)}
            for name, run in study.runs.items()
        },
        "claims": [claim._asdict() for claim in judge(study)],
    }


def models_table(study: Study) -> Table:
    """Table I, with each model's error beside its size."""
    cells = {(s.kind, s.degree): [str(s.size), number(s.normalized_error)] for s in study.scores}
    header, rows = ["Degree"], [[str(d + 1)] for d in range(max(HIGHEST_DEGREE.values()))]
    for kind in HIGHEST_DEGREE:
        header += [f"{kind.capitalize()} size", "Error"]
        for degree, row in enumerate(rows, start=1):
            row += cells.get((kind, degree), ["", ""])
    return header, rows


def controllers_table(study: Study) -> Table:
    rows = [
        [
            CONTROLLER_NAMES[name],
            thousandths(run.mean_error),
            thousandths(run.max_error),
            duration(mean_step_seconds(run)),
            duration(1e-6 * run.step_us_median),
            str(run.failed_steps),
        ]
        for name, run in study.runs.items()
    ]
    measures = ["Mean error", "Largest error", "Mean step", "Median step", "Failed steps"]
    return ["Controller", *measures], rows


def claims_table(study: Study) -> Table:
    rows = [[c.statement, c.measured, "yes" if c.holds else "no"] for c in judge(study)]
    return ["The paper's claim", "Measured", "Holds"], rows


@styled()
def write_study(directory: PathLike, study: Study) -> Path:
    """Write index.html, its figures and numbers.json into a folder; return the page's path."""
    page = Page(directory, "Linear, bilinear and nonlinear Koopman realizations")
    page.paragraph(
        "The experiments of Bruder, Fu and Vasudevan, Advantages of Bilinear Koopman Realizations "
        "for the Modeling and Control of Systems with Unknown Dynamics (arXiv 2010.09961), run "
        f"again. Training: {_describe(study.training)}. Validation: {_describe(study.validation)}."
    )
    _add_tracking(page, study)
    _add_prediction(page, study)
    page.heading("The paper's claims")
    page.table(*claims_table(study))
    return page.write(numbers(study))


def _add_tracking(page: Page, study: Study) -> None:
    page.heading("Tracking")
    if not (study.plant and study.problem):
        page.paragraph("No controller was run, as this data comes from neither simulated arm.")
        return
    page.paragraph(
        f"The plant {study.plant.name} draws the block M under each controller, with the models "
        f"of degree {CONTROL_DEGREE}, one cost and a horizon of {study.problem.horizon} steps."
    )
    runs, first = study.runs.items(), next(iter(study.runs.values()))
    errors = {name: run.mean_error for name, run in runs}
    scenes = controller_scenes(first.references, {name: run.outputs for name, run in runs}, errors)
    add_animation(page, scenes, float(first.times[-1]))
    caption = "The end effector's paths over the grey reference. Gravity points along y."
    page.figure("paths", paths_figure(scenes), caption)
    page.figure(
        "error_and_time",
        error_and_time(errors, {name: mean_step_seconds(run) for name, run in runs}),
        "Means over the run. The error compares output and reference at the same instant; "
        "a step lasts from measurement in to command out.",
    )
    page.table(*controllers_table(study))


def _add_prediction(page: Page, study: Study) -> None:
    page.heading("Prediction")
    series = {
        kind: [(score.size, score.normalized_error) for score in study.of_kind(kind)]
        for kind in HIGHEST_DEGREE
    }
    page.figure(
        "prediction_error",
        error_against_size(series),
        "Monomials of the degree beside each point, fitted by plain least squares. The error is "
        "the mean distance of a free run from the validation data, over the data's mean norm.",
    )
    page.table(*models_table(study))


def _describe(data: Dataset) -> str:
    longest = (max(map(len, data.episodes)) - 1) * data.sample_time
    return (
        f"{data.snapshots:,} snapshots in {len(data.episodes):,} episodes of up to {longest:g} s "
        f"({data.source})"
    )
