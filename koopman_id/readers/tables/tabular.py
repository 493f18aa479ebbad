"""From a table to a log: the chosen columns, cut into the episodes that the file marks."""

from collections.abc import Iterator, Sequence

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError
from koopman_core.phrases import counted, listed
from koopman_id.readers.log import Log, Run, Track
from koopman_id.readers.request import Request
from koopman_id.readers.tables.columns import PREFIXES, choose_columns, find_column
from koopman_id.readers.tables.table import Column, Table
from koopman_id.readers.tables.time_column import row_step, row_times
from koopman_id.readers.timing.tracks import merge


def log_from_table(table: Table, request: Request) -> Log:
    """The requested signals, row by row."""
    outputs = choose_columns(table, request.outputs, "output")
    inputs = choose_columns(table, request.inputs, "input")
    y_columns = [column for group in outputs for column in group.values()]
    u_columns = [column for group in inputs for column in group.values()]
    check_apart(y_columns, u_columns)
    notes = list(table.notes)
    for side, chosen, columns in (
        ("output", request.outputs, y_columns),
        ("input", request.inputs, u_columns),
    ):
        if not chosen and not columns[0].name.lower().startswith(PREFIXES[side]):
            notes.append(f"took {listed([column.name for column in columns])} as the {side}s")
    y, u = _stacked(table, y_columns), _stacked(table, u_columns)
    clock = row_times(table, request, y_columns + u_columns, notes)
    step = table.sample_time if clock else row_step(table, request, y_columns + u_columns, notes)
    runs = []
    for label, rows in episode_rows(table, notes):
        times = clock.times[rows] if clock else np.arange(len(y[rows]), dtype=float) * step
        runs.append(Run(times, y[rows], u[rows], label))
    if _is_sparse(y) or _is_sparse(u, runs_end=len(runs)):
        notes.append("took the empty cells as signals logged at different times")
        runs = [merged for run in runs for merged in _merged(run)]
    names = [list(group) for group in outputs], [list(group) for group in inputs]
    return Log(runs, *names, notes, step)


def check_apart(outputs: Sequence[Column], inputs: Sequence[Column]) -> None:
    """Raise if a column is on both sides."""
    for column in outputs:
        if column in inputs:
            raise DataError(f"column {column.name!r} is both an input and an output; choose one")


def _stacked(table: Table, columns: Sequence[Column]) -> Array:
    for column in columns:
        if np.isnan(table.numbers(column)).all():
            raise DataError(
                f"column {column.name!r} is empty or nan in every row, from "
                f"{table.where(0)} on; choose other columns"
            )
    return np.column_stack([column.values for column in columns])


def episode_rows(table: Table, notes: list[str]) -> Iterator[tuple[str, slice]]:
    """Each stretch of rows with one label. An empty label continues the one above it."""
    column = find_column(table, "episode") or find_column(table, "episode_index")
    if column is None:
        yield table.label, slice(None)
        return
    codes = column.values.copy()
    if column.words:
        # A label that is a word gets a number that no label in the file has.
        below = min(np.min(codes, initial=0, where=np.isfinite(codes)), 0) - 1
        numbers = {word: below - n for n, word in enumerate(set(column.words.values()))}
        codes[list(column.words)] = [numbers[word] for word in column.words.values()]
    labelled = np.flatnonzero(~np.isnan(codes))
    changes = labelled[1:][codes[labelled[1:]] != codes[labelled[:-1]]].tolist()
    if len(changes) > 2 and len(changes) > 0.9 * len(table):
        raise DataError("its episode changes on nearly every row; sort by episode, then by time")
    if 0 < (unlabelled := len(table) - len(labelled)) < len(table):
        notes.append(f"gave {counted(unlabelled, 'row')} without an episode the one above")
    for start, end in zip([0, *changes], [*changes, len(table)], strict=True):
        number = "" if np.isnan(codes[start]) else f"{codes[start]:.15g}"
        yield column.words.get(start, number).removeprefix("'"), slice(start, end)


def _is_sparse(values: Array, runs_end: int = 0) -> bool:
    """Whether some column mostly has empty cells between its values, rather than in stretches."""
    for present in np.isfinite(values).T:
        if len(present) - present.sum() > runs_end and present.sum() > 2:
            neighbours = (present[1:] & present[:-1]).sum()
            if neighbours < 0.6 * (present.sum() - 1):
                return True
    return False


def _merged(run: Run) -> Iterator[Run]:
    """Runs from rows that each hold some of the signals, split where the clock starts again."""
    run = run[np.flatnonzero(np.isfinite(run.times))]
    assert not isinstance(run.inputs, tuple)
    present = np.isfinite(run.outputs[:, 0]).nonzero()[0]
    restarts = present[1:][np.diff(run.times[present]) < 0]
    for rows in np.split(np.arange(len(run)), restarts):
        rows = rows[np.argsort(run.times[rows], kind="stable")]
        outputs, inputs = (
            [Track(run.times[rows][np.isfinite(v)], v[np.isfinite(v)]) for v in side[rows].T]
            for side in (run.outputs, run.inputs)
        )
        yield merge(outputs, inputs, run.label)
