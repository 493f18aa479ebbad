"""The paper's claims, each put to the figures of one study."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from koopman_app.paper.study import Study, mean_step_seconds
from koopman_app.report.text import duration, number

TABLE_I = (10, 31, 87, 213, 465, 927, 28, 112, 336, 10, 55, 220, 715)
ERROR_RATIO, TIME_RATIO = 15, 500  # as the paper claims them

# The paper puts no number on "changes little" or on "comparable". These are our readings.
LITTLE, COMPARABLE = 0.25, 2


class Claim(NamedTuple):
    """`name` is a key for programs; `statement` and `measured` are for people."""

    name: str
    statement: str
    measured: str
    holds: bool


def judge(study: Study) -> list[Claim]:
    """Those of the claims that this study can test."""
    return [*_about_models(study), *(_about_controllers(study) if study.runs else ())]


def _about_models(study: Study) -> Iterator[Claim]:
    if (len(study.training.output_names), len(study.training.input_names)) == (6, 3):
        sizes = tuple(score.size for score in study.scores)
        measured = f"{min(sizes)} to {max(sizes)} functions"
        yield Claim("table_1", "The dictionaries have Table I's sizes", measured, sizes == TABLE_I)
    for kind in ("linear", "bilinear", "nonlinear"):
        errors = [score.normalized_error for score in study.of_kind(kind)]
        measured = ", ".join(map(number, errors))
        if kind == "linear":
            statement = f"The linear error improves little with degree (under {LITTLE:.0%})"
            stalls = min(errors) >= (1 - LITTLE) * errors[0]
            yield Claim("linear_stalls", statement, measured, stalls)
        else:
            falls = all(after < before for before, after in pairwise(errors))
            yield Claim(f"{kind}_falls", f"The {kind} error falls at every degree", measured, falls)


def _about_controllers(study: Study) -> Iterator[Claim]:
    error = {name: run.mean_error for name, run in study.runs.items()}
    time = {name: mean_step_seconds(run) for name, run in study.runs.items()}
    yield _ratio(
        "error_ratio",
        f"K-MPC's error is over {ERROR_RATIO} times either other's",
        error["kmpc"] / max(error["kbmpc"], error["knmpc"]),
        least=ERROR_RATIO,
    )
    yield _ratio(
        "time_ratio",
        f"K-NMPC's step time is over {TIME_RATIO} times either other's",
        time["knmpc"] / max(time["kmpc"], time["kbmpc"]),
        least=TIME_RATIO,
    )
    yield _ratio(
        "kbmpc_accurate",
        f"K-BMPC's error is comparable to K-NMPC's (under {COMPARABLE} times)",
        error["kbmpc"] / error["knmpc"],
        most=COMPARABLE,
    )
    yield _ratio(
        "kbmpc_fast",
        f"K-BMPC's step time is comparable to K-MPC's (under {COMPARABLE} times)",
        time["kbmpc"] / time["kmpc"],
        most=COMPARABLE,
    )
    period = study.training.sample_time
    statement = f"K-NMPC's step takes longer than the sample time, {duration(period)}"
    yield Claim("knmpc_too_slow", statement, duration(time["knmpc"]), time["knmpc"] > period)


def _ratio(
    name: str, statement: str, ratio: float, least: float = 0, most: float = math.inf
) -> Claim:
    return Claim(name, statement, f"{number(ratio)} times", least < ratio < most)
