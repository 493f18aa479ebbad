"""The process of a `FitJob`: the order comes on standard input, the report goes to the output."""

import os
import pickle
import sys
from functools import partial

from koopman_core.errors import KoopmanError, ModelError
from koopman_core.settings import declared
from koopman_core.spelling import as_parameter, spelling
from koopman_id.data.episodes import Dataset
from koopman_id.evaluation.verdict import Verdict
from koopman_id.fitting.procedure import fit_and_judge
from koopman_id.fitting.settings import FILE_PREFIX, IdentifierSettings, JobSettings
from koopman_id.readers import read_data

_FOR_FILES = [name for name in declared(IdentifierSettings) if name.startswith(FILE_PREFIX)]


def carry_out(source: Dataset | IdentifierSettings, settings: JobSettings) -> str:
    """Fit and save, and say what came of it."""
    data = _prepared(source, settings)
    selection = fit_and_judge(data, settings)
    model, verdict = selection.model, selection.verdict
    model.save(settings.model_file)
    saved = f"saved {settings.model_file} from {data.snapshots} snapshots: {model.describe()}"
    report = "\n".join([saved, *data.notes, str(verdict)])
    if settings.strict and not _is_sound(verdict):
        raise ModelError(
            f"{report}\nA model to control with should stay bounded and have less than half the "
            "trivial predictor's error; record more, or choose another dictionary."
        )
    return report


def _prepared(source: Dataset | IdentifierSettings, settings: JobSettings) -> Dataset:
    lag = None if settings.lag < 0 else settings.lag
    read = partial(read_data, lag=lag, keep_spikes=settings.keep_spikes)
    if isinstance(source, Dataset):
        return read(source)
    given = {n.removeprefix(FILE_PREFIX): v for n in _FOR_FILES if (v := getattr(source, n))}
    return read(source.fit_files, **given)


def _is_sound(verdict: Verdict) -> bool:
    pairs = zip(verdict.errors, verdict.trivial_errors, strict=True)
    predicts = any(error < trivial / 2 for error, trivial in pairs)
    return predicts and (verdict.bounded or verdict.unstable_plant)


def as_identifier_parameter(keyword: str, value: object) -> str:
    """The spelling of a setting for the identifier's user."""
    prefixed = FILE_PREFIX + keyword
    return as_parameter(prefixed if prefixed in _FOR_FILES else keyword, value)


def main() -> None:
    """Exits with status 2 if the report is of a failure."""
    os.nice(10)  # A controller on the same machine comes first.
    try:
        with spelling(as_identifier_parameter):
            print(carry_out(*pickle.load(sys.stdin.buffer)))
    except KoopmanError as error:
        print(error)
        sys.exit(2)
