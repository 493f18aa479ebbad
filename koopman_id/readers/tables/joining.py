"""Several tables as one log: one after another, or side by side on their own clocks.

Side by side, a selector is `TABLE.COLUMN`, a table's name for all of its signals, or a column that
just one table has.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.errors import DataError, MissingSignalError
from koopman_core.phrases import blaming, listed
from koopman_core.spelling import spelled
from koopman_id.readers.log import Log, Track
from koopman_id.readers.request import Request
from koopman_id.readers.tables.columns import ROSTOPIC_PREFIX, choose_columns, folded
from koopman_id.readers.tables.table import Column, Table
from koopman_id.readers.tables.tabular import check_apart, episode_rows, log_from_table
from koopman_id.readers.tables.time_column import is_time_name, row_times
from koopman_id.readers.timing.stamps import restarts
from koopman_id.readers.timing.tracks import merge

_BOOKKEEPING = re.compile(r"(field\.)?(header|layout)[._].*|episode(_index)?|timestamp_sample")


class _Signal(NamedTuple):
    name: str
    table: str
    column: Column


def log_from_tables(tables: Sequence[Table], request: Request) -> Log:
    """Each table gives episodes. Of sheets and topics, only those do that have all the signals.

    If none has, they are joined.
    """
    logs = {}
    for table in tables:
        try:
            with blaming(table.name):
                logs[table] = log_from_table(table, request)
        except MissingSignalError:
            is_selected = any(names_a_table(each, table.name) for each in request.selectors)
            if not table.name or (len(tables) == 1 and not is_selected):
                raise
    if not logs:
        return _joined({table.name: table for table in tables}, request)
    first, runs, notes = next(iter(logs.values())), [], []
    if names := [table.name for table in logs if table.name]:
        notes.append(f"took the signals from {listed(names)}")
    for table, log in logs.items():
        if (log.outputs, log.inputs) != (first.outputs, first.inputs):
            episode = table.label or table.name
            raise DataError(f"episode {episode} has other signals than the first; remove it")
        label = table.name if len(logs) > 1 else ""
        runs += [replace(run, label=run.label or label) for run in log.runs]
        notes += log.notes
    return replace(first, runs=runs, notes=notes)


def _joined(tables: Mapping[str, Table], request: Request) -> Log:
    """The requested signals, with the outputs at the times of the slowest."""
    # A selector that finds nothing is the likelier mistake, so all are sought before one is chosen.
    found = [
        [(selector, _find(tables, selector, side)) for selector in selectors or [""]]
        for side, selectors in (("output", request.outputs), ("input", request.inputs))
    ]
    outputs, inputs = ([_unambiguous(*each) for each in side] for side in found)
    y, u = ([signal for group in side for signal in group] for side in (outputs, inputs))
    check_apart([signal.column for signal in y], [signal.column for signal in u])
    used = {signal.table: tables[signal.table] for signal in y + u}
    notes = [note for table in used.values() for note in table.notes]
    for side, chosen, signals in (("outputs", request.outputs, y), ("inputs", request.inputs, u)):
        if not chosen:
            names = listed([signal.name for signal in signals])
            notes.append(f"took {names} of {signals[0].table} as the {side}")
    times = _on_one_clock(used, [signal.column for signal in y + u], request, notes)
    stretches = {name: _stretches(used[name], times[name]) for name in used}
    if len({len(each) for each in stretches.values()}) > 1:
        counts = listed([f"{name} has {len(each)}" for name, each in stretches.items()])
        raise DataError(f"the runs cannot be paired, since {counts}; give one run at a time")

    def track(signal: _Signal, run: int) -> Track:
        rows = stretches[signal.table][run]
        return Track(times[signal.table][rows], signal.column.values[rows])

    runs = [
        merge([track(signal, run) for signal in y], [track(signal, run) for signal in u])
        for run in range(len(stretches[y[0].table]))
    ]
    if len(used) > 1:
        notes.append(f"joined {listed(list(used))} by their times")
    groups = [[[signal.name for signal in group] for group in side] for side in (outputs, inputs)]
    return Log(runs, groups[0], groups[1], notes)


def names_a_table(selector: str, name: str) -> bool:
    """Whether the selector is the table's name, or starts with it."""
    return f"{folded(selector)}.".lstrip("/").startswith(f"{folded(name)}.".lstrip("/"))


def _find(tables: Mapping[str, Table], selector: str, side: str) -> list[_Signal]:
    """In every table that has it. No selector means that side's usual columns, such as `y.NAME`."""
    owner = max((name for name in tables if names_a_table(selector, name)), key=len, default="")
    if owner:
        tables, stem = {owner: tables[owner]}, f"{owner}."
        rest = ".".join(selector.split(".")[stem.count(".") :])
    else:
        stem, rest = "", selector
    found = []
    for title, table in tables.items():
        with blaming(title):
            columns = _columns(table, rest, side, whole=bool(owner) and not rest)
        found += [_Signal(stem + name, title, column) for name, column in columns.items()]
    if not found:
        problem = f"has no signal {selector!r} for" if selector else "needs"
        offers = "".join(
            f"\n  {title}: {listed(list(_signals(table)), 99 if owner else 12)}"
            for title, table in tables.items()
        )
        raise MissingSignalError(
            f"{problem} {spelled(side + 's')}; give NAME or NAME.COLUMN from:{offers}"
        )
    return found


def _unambiguous(selector: str, signals: list[_Signal]) -> list[_Signal]:
    if len(titles := list(dict.fromkeys(signal.table for signal in signals))) > 1:
        name = selector or signals[0].name
        raise MissingSignalError(f"{name!r} could be in {listed(titles)}; write {titles[0]}.{name}")
    return signals


def _columns(table: Table, selector: str, side: str, whole: bool) -> dict[str, Column]:
    try:
        selectors = [selector] if selector else []
        columns = _signals(table) if whole else choose_columns(table, selectors, side)[0]
    except MissingSignalError:
        return {}
    # An array has room for more motors than the robot has, and those entries are never set.
    known = {name: c for name, c in columns.items() if not np.isnan(table.numbers(c)).all()}
    if columns and not known:
        raise DataError(f"column {selector!r} is empty or nan in every row; choose another")
    return known


def _signals(table: Table) -> dict[str, Column]:
    return {
        column.name.removeprefix(ROSTOPIC_PREFIX): column
        for column in table.columns
        if np.isfinite(column.values).sum() > len(column.words)
        and not (is_time_name(column.name) or _BOOKKEEPING.fullmatch(column.name))
    }


def _on_one_clock(
    tables: Mapping[str, Table], signals: list[Column], request: Request, notes: list[str]
) -> dict[str, Array]:
    """The time of each table's rows, in seconds from a common origin."""
    clocks = {}
    for name, table in tables.items():
        with blaming(name):
            clock = row_times(table, request, signals, notes)
            if clock is None or np.isnan(clock.times).all():
                raise DataError(f"has no time to be joined by; name it with {spelled('time')}")
        clocks[name] = clock
    origin = min(clock.origin for clock in clocks.values())
    times = {name: clock.times + (clock.origin - origin) for name, clock in clocks.items()}
    if max(map(np.nanmin, times.values())) > min(map(np.nanmax, times.values())):
        spans = [f"{n} from {np.nanmin(t):.6g} to {np.nanmax(t):.6g} s" for n, t in times.items()]
        raise DataError(
            f"the times do not overlap ({listed(spans)}); give logs of one run, and name a clock "
            f"that they share with {spelled('time')}"
        )
    return times


def _stretches(table: Table, times: Array) -> list[Indices]:
    """The rows of each run in the order of time. A run ends with its episode, or its clock."""
    stretches = []
    for _, episode in episode_rows(table, []):
        rows = np.arange(len(table))[episode][np.isfinite(times[episode])]
        if len(rows) and times[rows[-1]] < times[rows[0]] and (np.diff(times[rows]) <= 0).all():
            rows = rows[::-1]
        for part in np.split(rows, restarts(times[rows])):
            stretches.append(part[np.argsort(times[part], kind="stable")])
    return stretches
