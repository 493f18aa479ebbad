"""Finding a table's time column and turning it into seconds."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError
from koopman_core.spelling import spelled
from koopman_id.readers.request import NO_TIME, UNITS_PER_SECOND, Request
from koopman_id.readers.tables.columns import UNIT_SUFFIX, find_column, folded, missing
from koopman_id.readers.tables.dates import NotADateError, seconds_from_dates
from koopman_id.readers.tables.table import Column, Table

_UNIT_NAMES = {
    "ns": r"ns|nsecs?|nanos?|nanosec(ond)?s?",
    "us": r"[uμ]s|[uμ]secs?|micros|microsec(ond)?s?",
    "ms": r"ms|msecs?|millis|millisec(ond)?s?",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hours?",
    "d": r"days?",
}
_ANY_UNIT = "|".join(_UNIT_NAMES.values())
# The likelier names come first: a header stamp is closer to the measurement than a receive time.
_TIME_NAMES = [
    re.compile(rf"({name})([_/]({_ANY_UNIT}))?")
    for name in (
        r"t",
        r"(.*[./_])?header[./_]stamp([./]secs?)?",
        r"[%_]?(time|times|tout|time_?stamps?|stamps?([./]secs?)?)",
        r"date_?time|date|zeit|temps|tiempo|secs?|seconds|millis|micros",
        r"(elapsed|sim|ros|unix|epoch|wall|log|host)_?time|time_elapsed|elapsed",
    )
]
_STEP_NAME = re.compile(r"(dt|ts|sample_?time|t_step)(_?[\[(]s[\])])?")
_RATE_NAME = re.compile(r"(fs|sampl(e|ing)_?(rate|frequency))(_?[\[(]?hz[\])]?)?")
_EPOCH_SECONDS = (6e8, 4.2e9)  # The years 1989 to 2103.
_SPREADSHEET_DAYS = (36_526, 73_051)  # The years 2000 to 2099.


class Clock(NamedTuple):
    """Each row's time in seconds from `origin`, or NaN. Apart, they keep the digits of a date."""

    times: Array
    origin: float = 0.0


def stated_step(numbers: Mapping[str, Array]) -> float:
    """The sample time, if one of these is a lone number with a name like `Ts` or `Fs`; else 0."""
    for pattern in (_STEP_NAME, _RATE_NAME):
        for name, value in numbers.items():
            word = folded(name.rpartition(".")[2])
            if pattern.fullmatch(word) and value.size == 1 and 0 < (given := value.item()) < np.inf:
                given = float(f"{given:.7g}") if value.dtype == np.float32 else float(given)
                return given if pattern is _STEP_NAME else 1 / given
    return 0.0


def is_time_name(name: str) -> bool:
    """Whether a column of this name is usually a time."""
    return any(p.fullmatch(folded(UNIT_SUFFIX.sub("", name))) for p in _TIME_NAMES)


def row_times(
    table: Table, request: Request, signals: Collection[Column], notes: list[str]
) -> Clock | None:
    """The table's clock, if it has one."""
    column = _time_column(table, request, signals, notes)
    if column is None:
        return None
    if len(column.words) > np.isfinite(column.values).sum():
        return _dates(table, column)
    values = table.numbers(column)
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return Clock(values)
    unit = request.time_unit or _stated_unit(column) or _epoch_unit(known)
    if unit is None:
        return _without_unit(values, column, request, notes)
    if unit == "s":
        return _with_nanoseconds(table, column, values)
    seconds = (values - known[0]) / UNITS_PER_SECOND[unit]
    # Epoch nanoseconds do not fit a float, and their last digits are rounding noise.
    blur = np.spacing(np.abs(known).max()) / UNITS_PER_SECOND[unit]
    return Clock(seconds.round(6) if blur > 1e-8 else seconds, known[0] / UNITS_PER_SECOND[unit])


def row_step(
    table: Table, request: Request, signals: Collection[Column], notes: list[str]
) -> float:
    """The seconds between the rows of a table that has no clock."""
    # A column such as `Fs` holds one number, often in its first row alone.
    others = [column for column in table.columns if column not in signals]
    numbers = {c.name: np.unique(c.values[np.isfinite(c.values)]) for c in others}
    if step := request.dt or table.sample_time or stated_step(table.settings | numbers):
        return step
    if not request.model_dt:
        raise DataError(
            f"has no time column; name it with {spelled('time')}, "
            f"or give the seconds between rows with {spelled('dt')}"
        )
    notes.append(f"took the rows, which have no time, as {request.model_dt:g} s apart")
    return request.model_dt


def _time_column(
    table: Table, request: Request, signals: Collection[Column], notes: list[str]
) -> Column | None:
    if request.time:
        column = find_column(table, request.time)
        if column is None and request.time != NO_TIME:
            raise missing(table, f"has no column {request.time!r} for {spelled('time')}")
        return column
    others = [column for column in table.columns if column not in signals]
    bare = [(UNIT_SUFFIX.sub("", column.name).strip(), column) for column in others]
    named = [pair for pattern in _TIME_NAMES for pair in bare if pattern.fullmatch(folded(pair[0]))]
    # T may be a temperature, and a column of bare dates says nothing about samples.
    for name, column in sorted(named, key=lambda pair: (pair[1].name != "t", pair[0] == "T")):
        unsure = name == "T" and not _stated_unit(column)
        if column.name == "t" or (_looks_like_time(column) and not (unsure and request.dt)):
            if unsure:
                notes.append(f"took {column.name!r} as the time; {spelled('time')} names another")
            return column
    if not (request.dt or table.sample_time):
        rising = [column for column in others if _is_clock(column)]
        if len(rising) == 1:
            notes.append(f"took column {rising[0].name!r} as the time")
            return rising[0]
    return None


def _looks_like_time(column: Column) -> bool:
    if len(column.words) > len(column.values) / 2:
        return ":" in next(iter(column.words.values()))
    signs = np.sign(np.diff(column.values[np.isfinite(column.values)]))
    return len(signs) < 8 or abs(signs.sum()) >= 0.5 * np.abs(signs).sum() > 0


def _is_clock(column: Column) -> bool:
    """Whether a column of any name rises steadily, and is not just a count of the rows."""
    if column.words:
        return len(column.words) == len(column.values) and bool(
            re.search(r"\d:\d\d:\d\d", column.words[0])
        )
    steps = np.diff(column.values[np.isfinite(column.values)])
    step = np.median(steps) if len(steps) > 2 else 0
    return bool(step > 0 and step != 1 and np.mean(np.abs(steps - step) < step / 2) > 0.9)


def _dates(table: Table, column: Column) -> Clock:
    rows, texts = list(column.words), list(column.words.values())
    times = np.full(len(table), np.nan)
    try:
        times[rows], origin = seconds_from_dates(texts)
    except NotADateError as error:
        raise DataError(
            f"{table.where(rows[error.index], column)}: {texts[error.index][:40]!r} is neither a "
            f"number nor a time such as 2024-05-17 14:03:22.150; correct it, "
            f"or give {spelled('time')}"
        ) from None
    return Clock(times, origin)


def _stated_unit(column: Column) -> str | None:
    suffix = UNIT_SUFFIX.search(column.name)
    word = folded(column.unit or (suffix[1] if suffix else re.split(r"[\s_/.]", column.name)[-1]))
    return next((unit for unit, names in _UNIT_NAMES.items() if re.fullmatch(names, word)), None)


def _epoch_unit(known: Array) -> str | None:
    """The unit in which the numbers are a date of our era, if the steps then suit a log."""
    low, high = _EPOCH_SECONDS
    middle, step = np.median(known), np.median(np.abs(np.diff(known)))
    for unit in ("s", "ms", "us", "ns"):
        if low < middle / UNITS_PER_SECOND[unit] < high and step / UNITS_PER_SECOND[unit] < 1000:
            return unit
    return None


def _without_unit(values: Array, column: Column, request: Request, notes: list[str]) -> Clock:
    """Bare numbers are seconds, unless they look like something else."""
    known = values[np.isfinite(values)]
    steps = np.abs(np.diff(known))
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    if step >= 1 and 0 < request.dt < step / 2:
        notes.append(f"took a step of {step:g} in column {column.name!r} as {request.dt:g} s")
        return Clock((values - known[0]) / step * request.dt, known[0] / step * request.dt)
    low, high = _SPREADSHEET_DAYS
    if step >= 500 or (low < known[0] < high and 0 < step < 1e-4):
        raise DataError(
            f"the time in column {column.name!r} starts at {known[0]:.12g} and steps by {step:g}, "
            f"in an unknown unit; give {spelled('time_unit')} ({', '.join(UNITS_PER_SECOND)})"
        )
    if step >= 1:
        notes.append(
            f"took the steps of {step:g} in column {column.name!r} as seconds; "
            f"if they are not, give {spelled('time_unit')} or {spelled('dt')}"
        )
    return Clock(values)


def _with_nanoseconds(table: Table, column: Column, seconds: Array) -> Clock:
    """Add the second column of a ROS stamp that was exported as `sec` and `nanosec`."""
    stem = re.fullmatch(r"(.*?)secs?", column.name)
    for other in table.columns if stem else ():
        if stem and re.fullmatch(re.escape(stem[1]) + r"(nano|n)secs?", other.name):
            first = np.nanmin(seconds)
            return Clock(seconds - first + table.numbers(other) / 1e9, first)
    return Clock(seconds)
