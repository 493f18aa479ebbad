"""The process of a `FitJob`: the order comes on standard input, the report goes to the output."""

import os
import pickle
import sys
from dataclasses import replace
from functools import partial

from koopman_core.errors import KoopmanError, ModelError
from koopman_core.spelling import as_parameter, spelling
from koopman_id.data.episodes import Dataset
from koopman_id.data.lag.estimate import apply_lag
from koopman_id.evaluation.verdict import Verdict, judge
from koopman_id.fitting.auto import auto_fit
from koopman_id.fitting.edmd import fit
from koopman_id.fitting.job import FitSettings
from koopman_id.model.realization import Model
from koopman_id.readers import read_data


def carry_out(source: Dataset | tuple[str, ...], settings: FitSettings) -> str:
    """Fit and save, and say what came of it."""
    data = _with_lag(source, None if settings.lag < 0 else settings.lag)
    model, verdict = _fit(data, settings)
    model.save(settings.model_file)
    saved = f"saved {settings.model_file} from {data.snapshots} snapshots: {model.describe()}"
    report = "\n".join([saved, *data.notes, str(verdict)])
    if settings.strict and not _is_sound(verdict):
        raise ModelError(
            f"{report}\nA model to control with should stay bounded and have less than half the "
            "trivial predictor's error; record more, or choose another dictionary."
        )
    return report


def _with_lag(source: Dataset | tuple[str, ...], lag: int | None) -> Dataset:
    if not isinstance(source, Dataset):
        return read_data(source, lag=lag)
    episodes, dead_time, note = apply_lag(source.episodes, lag)
    return replace(source, episodes=tuple(episodes), lag=dead_time, notes=(*source.notes, note))


def _fit(data: Dataset, settings: FitSettings) -> tuple[Model, Verdict]:
    if settings.auto:
        selection = auto_fit(data, settings.kind or None, settings.budget)
        return selection.model, selection.verdict
    fit_to = partial(
        fit,
        kind=settings.kind or "bilinear",
        dictionary=settings.dictionary or None,
        degree=settings.degree,
        delays=settings.delays,
    )
    model = fit_to(data)
    return model, judge(model, data, partial(fit_to, angles=model.embedding.angles))


def _is_sound(verdict: Verdict) -> bool:
    pairs = zip(verdict.errors, verdict.trivial_errors, strict=True)
    predicts = any(error < trivial / 2 for error, trivial in pairs)
    return predicts and (verdict.bounded or verdict.unstable_plant)


def main() -> None:
    """Exits with status 2 if the report is of a failure."""
    os.nice(10)  # A controller on the same machine comes first.
    try:
        with spelling(as_parameter):
            print(carry_out(*pickle.load(sys.stdin.buffer)))
    except KoopmanError as error:
        print(error)
        sys.exit(2)
