"""Dates and times of day, as seconds."""

import re
import warnings
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from koopman_core.arrays import Array, Indices

_DAY = 86_400
_EPOCH = datetime(1970, 1, 1).toordinal()
_MOMENT = re.compile(
    r"(?:(?P<date>.*?)[\sT,_]+)??(?:(?P<hour>\d\d?):)?(?P<minute>\d\d?):(?P<second>\d\d)"
    r"(?:[.,:](?P<fraction>\d+))?\s*(?P<half>[AP]M)?\s*(?:Z|UTC|GMT)?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?(?:\s*[A-Z]{3,5})?",
    re.IGNORECASE,
)

_DATE = re.compile(
    r"\d{1,4}([-/.] ?)\d\d?\1\d{1,4}\.?|\d{8}"
    r"|(\w{3,9},? )?(\d\d?[ .-]+[^\W\d]{3,9}|[^\W\d]{3,9} +\d\d?)[ ,.-]+\d{2,4}"
)


class NotADateError(ValueError):
    """The text at `index` is neither a date with a time nor a time of day."""

    def __init__(self, index: int) -> None:
        super().__init__(index)
        self.index = index


def is_date(text: str) -> bool:
    """Whether the text is a date, a time of day, or both, and little else."""
    match = _MOMENT.fullmatch(text)
    date = match["date"] if match else text
    return date is None or bool(_DATE.fullmatch(date))


def seconds_from_dates(texts: Sequence[str]) -> tuple[Array, float]:
    """Seconds since the first of the moments, to the nanosecond, and that one's since 1970.

    Whether 01/02 is in January or February matters only where the date changes. The reading
    that keeps time the more continuous is taken: if neither does, the log is split there anyway.
    """
    first_uses: dict[str, int] = {}
    date_of_row = np.empty(len(texts), dtype=np.int64)
    nanoseconds = np.empty(len(texts), dtype=np.int64)
    for index, text in enumerate(texts):
        match = _MOMENT.fullmatch(text)
        if match is None:
            raise NotADateError(index)
        date_of_row[index] = first_uses.setdefault(match["date"] or "", index)
        nanoseconds[index] = _time_of_day(match)
    if list(first_uses) == [""]:
        midnights = np.diff(nanoseconds, prepend=nanoseconds[0]) < -(_DAY - 3600) * 10**9
        readings = [np.cumsum(midnights, dtype=np.int64)]
    else:
        readings = [days[date_of_row] for days in _readings(first_uses)]
    days = min(readings, key=lambda days: int(np.ptp(days)))
    seconds = ((days - days[0]) * _DAY * 10**9 + nanoseconds - nanoseconds[0]) / 1e9
    return seconds, (days[0] - _EPOCH) * _DAY + nanoseconds[0] / 1e9


def _time_of_day(match: re.Match[str]) -> int:
    """Nanoseconds after midnight UTC."""
    hour, minute, second = int(match["hour"] or 0), int(match["minute"]), int(match["second"])
    if match["hour"] is None and (match["date"] or match["half"]):
        hour, minute, second = minute, second, 0  # 10:30 after a date is not minutes and seconds.
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    if match["sign"]:
        minute -= int(match["sign"] + "1") * (
            60 * int(match["zone_hour"]) + int(match["zone_minute"] or 0)
        )
    fraction = int((match["fraction"] or "").ljust(9, "0")[:9])
    return (3600 * hour + 60 * minute + second) * 10**9 + fraction


def _readings(first_uses: dict[str, int]) -> list[Indices]:
    """The day numbers of the dates, at the rows of their first use, month first and day first."""
    from dateutil import parser

    readings = []
    for day_first in (False, True):
        days = np.zeros(max(first_uses.values()) + 1, dtype=np.int64)
        for date, index in first_uses.items():
            order = day_first and not date[:4].isdigit()
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    day = parser.parse(date, dayfirst=order, default=datetime(2000, 1, 1))
            except (ValueError, OverflowError):
                raise NotADateError(index) from None
            days[index] = day.toordinal()
        readings.append(days)
    return readings
