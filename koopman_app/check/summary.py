"""A rehearsal as numbers, as lines of text and as a page."""

from pathlib import Path
from typing import Any

from koopman_app.check.rehearsal import DELAYS, STRONGER, WEAKER, Rehearsal
from koopman_app.report.text import duration, number
from koopman_core.files import PathLike
from koopman_core.phrases import counted
from koopman_mpc.objective import expand


def numbers(rehearsal: Rehearsal) -> dict[str, Any]:
    """What `--json` prints. Errors are in the tracked outputs' units."""
    controller, run = rehearsal.controller, rehearsal.run
    model, problem, tuning = controller.model, controller.problem, controller.tuning
    weights = expand(problem, "input_change_weight", model.input_names, tuning.change_weight)
    return {
        "passed": not rehearsal.failures,
        "verdict": verdict(rehearsal),
        "warnings": rehearsal.warnings,
        "controller": controller.method,
        "tracked": controller.tracked,
        "horizon": problem.horizon or tuning.horizon,
        "preview": tuning.preview,
        "terminal_share": tuning.terminal_share if tuning.terminal_steps else 0.0,
        "input_change_weight": weights.tolist(),
        "observer_speed": tuning.observer_speed * problem.disturbance_rate,
        "sensor_noise": expand(problem, "sensor_noise", model.output_names, model.noise).tolist(),
        "mean_error": run.mean_error,
        "expected_error": rehearsal.expected_error,
        "gain_min": rehearsal.gains[0],
        "gain_max": rehearsal.gains[1],
        "delay_max": rehearsal.delay,
        "step_us_median": run.step_us_median,
        "step_us_p99": run.step_us_p99,
        "sample_time": model.sample_time,
    }


def verdict(rehearsal: Rehearsal) -> str:
    """One or two plain sentences."""
    if rehearsal.failures:
        return f"FAILS. {' '.join(rehearsal.failures)}"
    return "PASSES on the model. A robot that differs from its model may still do otherwise."


def table(rehearsal: Rehearsal) -> dict[str, str]:
    """The findings in words, each under its heading."""
    found = numbers(rehearsal)
    weights = ", ".join(dict.fromkeys(f"{each:g}" for each in found["input_change_weight"]))
    ending = f"terminal cost x{found['terminal_share']:g}" if found["terminal_share"] else ""
    preview = f"{found['preview']} more of preview" if found["preview"] else ""
    median, high = (duration(1e-6 * found[f"step_us_{part}"]) for part in ("median", "p99"))
    rows = {
        "controller": f"{found['controller']}, tracking {', '.join(found['tracked'])}",
        "horizon": ", ".join(filter(None, [f"{found['horizon']} steps", preview, ending])),
        "weights": f"input_change_weight {weights}, observer speed {found['observer_speed']:.2g}",
        "error": f"expect {number(found['mean_error'])} (the sensors' noise alone) to "
        f"{number(found['expected_error'])} (with the model's error)",
        "gain": f"tolerates {found['gain_min']:g} to {found['gain_max']:g} times the logged "
        f"strength (tried {WEAKER[-1]:g} to {STRONGER[-1]:g})",
        "delay": f"tolerates {counted(found['delay_max'], 'sample')} of unknown delay "
        f"(tried up to {DELAYS[-1]})",
        "step": f"median {median}, 99th percentile {high}, of a period of "
        f"{duration(found['sample_time'])}",
    }
    if rehearsal.gains == (1, 1) and rehearsal.failures:
        del rows["gain"], rows["delay"]
        rows["error"] = number(found["mean_error"])
    return rows


def write_report(directory: PathLike, rehearsal: Rehearsal, title: str) -> Path:
    """Write index.html, its figures and numbers.json into a folder; return the page's path."""
    from koopman_app.report.page import Page
    from koopman_app.report.style import styled
    from koopman_app.report.tracking import add_signals

    page = Page(directory, title)
    for text in (verdict(rehearsal), *rehearsal.warnings):
        page.paragraph(text)
    page.table(("", "Rehearsal"), table(rehearsal).items())
    with styled():
        add_signals(page, rehearsal.run, rehearsal.controller.problem, "model")
    return page.write(numbers(rehearsal))
