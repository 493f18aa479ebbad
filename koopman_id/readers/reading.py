"""Reading one or more logs of any kind as one data set."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError, MissingSignalError, SettingError
from koopman_core.files import PathLike
from koopman_core.phrases import blaming
from koopman_core.spelling import spelled
from koopman_id.data.episodes import Dataset, Episode
from koopman_id.data.lag.estimate import apply_lag
from koopman_id.readers.log import Log
from koopman_id.readers.naming import arrangement, renamed, split_selectors
from koopman_id.readers.request import Request
from koopman_id.readers.sources import Source, side_by_side, sources_of
from koopman_id.readers.spikes import without_spikes
from koopman_id.readers.tables.joining import names_a_table
from koopman_id.readers.text.parsing import read_text
from koopman_id.readers.timing.sampling import SAME_RATE, Sampler

Frame = Any  # A pandas DataFrame; pandas itself is optional.


class ExpectedSignals(Protocol):
    """What the data for a model must agree with."""

    @property
    def output_names(self) -> tuple[str, ...]: ...
    @property
    def input_names(self) -> tuple[str, ...]: ...
    @property
    def sample_time(self) -> float: ...
    @property
    def lag(self) -> int: ...


class _File(NamedTuple):
    name: str
    sampler: Sampler


def read_data(
    paths: PathLike | Frame | Sequence[PathLike | Frame],
    *,
    inputs: str | Sequence[str] | None = None,
    outputs: str | Sequence[str] | None = None,
    time: str | None = None,
    dt: float | None = None,
    lag: int | None = None,
    part: str = "train",
    model: ExpectedSignals | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    keep_spikes: bool = False,
) -> Dataset:
    """Read logs as evenly sampled episodes.

    Text tables, Excel workbooks, Parquet, NumPy and MATLAB files, ROS 1 and ROS 2 bags, PX4 ULogs,
    LeRobot data sets and pandas DataFrames are told apart by their content.

    Args:
        paths: A file, a folder or a DataFrame, or a list of them. Each gives its own episodes,
            unless the signals are spread over several files: these are joined by their times.
        inputs: Columns, variables, topics, fields or joints. `NAME=SELECTOR` renames one, and
            `STEM.COLUMN` is a column of one of several files. By default, the usual ones.
        outputs: Likewise.
        time: The time column, or "none" to ignore the file's own.
        dt: The sample time in seconds: that of the rows if they have no time, else the one to
            resample to.
        lag: Samples from an input to its effect, in place of the estimate. Negative if the input
            was logged late.
        part: "train" or "val", for a file that holds both.
        model: Gives the signals, their order and the sample time, so that it can be validated.
        time_unit: Of a time column that does not state it, such as "ms".
        decimal: "point" or "comma", where 1,234 could be read either way.
        encoding: Of a text file in a legacy code page, such as "cp1251".
        keep_spikes: Keep the isolated impossible values of the outputs.

    Returns:
        The episodes. Their `notes` say all that was done to get them.

    Raises:
        DataError: A log cannot be read, lacks a signal, or can be understood in several ways.
        SettingError: An argument has a value that cannot work.
    """
    new_inputs, input_selectors = split_selectors(inputs)
    new_outputs, output_selectors = split_selectors(outputs)
    if dt is not None and not 0 < dt < np.inf:
        raise SettingError(f"{spelled('dt', dt)} is not a positive number of seconds")
    request = Request(
        input_selectors,
        output_selectors,
        time="" if time is None else str(time),
        time_unit=time_unit or "",
        dt=dt or 0.0,
        decimal=decimal or "",
        encoding=encoding or "",
        keep_spikes=keep_spikes,
        part=part,
        model_dt=model.sample_time if model else 0.0,
    )
    files = _open_all(paths, request, model)
    sample_time = _sample_time(files, dt, model)
    first = files[0].sampler.log
    output_names = model.output_names if model else renamed(first.outputs, new_outputs)
    input_names = model.input_names if model else renamed(first.inputs, new_inputs)

    episodes, notes = [], []
    for name, sampler in files:
        log = sampler.log
        with blaming(name):
            own_outputs = renamed(log.outputs, new_outputs)
            own_inputs = renamed(log.inputs, new_inputs)
            y = arrangement(own_outputs, output_names, "output", bool(new_outputs), log.notes)
            u = arrangement(own_inputs, input_names, "input", bool(new_inputs), log.notes)
            found = sampler.episodes(sample_time)
        if (y != np.arange(len(y))).any() or (u != np.arange(len(u))).any():
            found = [replace(e, outputs=e.outputs[:, y], inputs=e.inputs[:, u]) for e in found]
        episodes += found
        prefix = f"{Path(name).name}: " if len(files) > 1 else ""
        notes += [prefix + note for note in dict.fromkeys(log.notes)]
    episodes, dead_time, note = apply_lag(episodes, lag, None if model is None else model.lag)
    return Dataset(
        tuple(_finished(episodes)),
        output_names,
        input_names,
        sample_time,
        source=", ".join(file.name for file in files),
        notes=(*notes, note),
        lag=dead_time,
    )


def read_table(path: PathLike) -> dict[str, Array]:
    """The numeric columns of a text table, by name, with NaN for empty cells."""
    columns: dict[str, Array] = {}
    with blaming(Path(path)):
        table = read_text(Path(path))
        for column in table.columns:
            if len(column.words) <= (0 if column.name == "episode" else len(table) / 2):
                if column.name in columns:
                    raise DataError(f"two columns are called {column.name!r}; rename one")
                columns[column.name] = table.numbers(column)
    return columns


def _open_all(given: Any, request: Request, model: ExpectedSignals | None) -> list[_File]:
    """Each log by itself or, if none has all the signals, side by side."""
    wanted = _requests(request, model)[0]
    files, lacking, failures = [], [], []
    for source in sources_of(given, wanted):
        try:
            files.append(_open(source, request, model))
        except MissingSignalError as error:
            lacking.append(source)
            failures.append(error)
    if not files and not failures:
        raise DataError("no data was given; name at least one file or bag")
    if not failures:
        return files
    if files:
        raise failures[0]
    named = any(names_a_table(each, source.stem) for each in wanted.selectors for source in lacking)
    layouts = {tuple(c.name for table in each.tables for c in table.columns) for each in lacking}
    runs = side_by_side(lacking)
    if runs and (named or len(layouts) > 1):
        return [_open(run, request, model) for run in runs]
    # Files with the same columns are more often runs of one experiment than parts of one run.
    hint = f". If the files were logged side by side, write {lacking[0].stem}.COLUMN"
    raise MissingSignalError(f"{failures[0]}{hint}") if runs and len(lacking) > 1 else failures[0]


def _open(source: Source, request: Request, model: ExpectedSignals | None) -> _File:
    with blaming(source.name):
        log = _log_for(model, source, request)
        if not request.keep_spikes:
            log = without_spikes(log)
        return _File(source.name, Sampler(log))


def _requests(request: Request, model: ExpectedSignals | None) -> list[Request]:
    """For a side that the user has not chosen: first the model's signals, then the usual ones."""
    if model is None:
        return [request]
    outputs = [request.outputs] if request.outputs else [model.output_names, ()]
    inputs = [request.inputs] if request.inputs else [model.input_names, ()]
    return [replace(request, outputs=y, inputs=u) for y, u in product(outputs, inputs)]


def _log_for(model: ExpectedSignals | None, source: Source, request: Request) -> Log:
    """The first that the source has. A signal that a model's name has found gets that name."""
    failures = []
    for attempt in _requests(request, model):
        try:
            log = source.read(attempt)
        except MissingSignalError as error:
            failures.append(error)
            continue
        if attempt.outputs != request.outputs and all(len(group) == 1 for group in log.outputs):
            log = replace(log, outputs=[[name] for name in attempt.outputs])
        if attempt.inputs != request.inputs and all(len(group) == 1 for group in log.inputs):
            log = replace(log, inputs=[[name] for name in attempt.inputs])
        return log
    raise failures[0]


def _sample_time(files: Sequence[_File], dt: float | None, model: ExpectedSignals | None) -> float:
    """The one asked for, else the slowest file's: samples can be left out, but not made up."""
    own = [file.sampler.sample_time for file in files]
    wanted = model.sample_time if model else dt
    if wanted is None:
        return next(step for step in own if step * (1 + SAME_RATE) >= max(own))
    for file in files:
        if file.sampler.period > wanted * (1 + 5 * SAME_RATE):
            slower = spelled("dt", float(f"{file.sampler.period:g}"))
            cure = (
                f"the model steps every {wanted:g} s; fit one with {slower}"
                if model
                else f"{spelled('dt', wanted)} would make samples up; give a longer one, or add "
                f"{spelled('time', 'none')} if the file's times are wrong"
            )
            raise DataError(f"{file.name} is sampled every {file.sampler.period:g} s, but {cure}")
    return float(wanted)


def _finished(episodes: Sequence[Episode]) -> Iterator[Episode]:
    """Label the episodes apart, and fill an unknown last input, which acts on nothing."""
    uses: Counter[str] = Counter()
    for episode in episodes:
        label, inputs = episode.label, episode.inputs
        uses[label] += 1
        if label and uses[label] > 1:
            label = f"{label} ({uses[label]})"
        if np.isnan(inputs[-1]).any():
            inputs = np.vstack([inputs[:-1], inputs[-2]])
        yield Episode(episode.times, episode.outputs, inputs, label)
