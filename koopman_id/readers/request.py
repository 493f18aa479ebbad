"""What the user said about a log, passed to whichever reader suits it."""

import math
from dataclasses import dataclass

from koopman_core.errors import SettingError, UnknownNameError
from koopman_core.spelling import spelled

UNITS_PER_SECOND = {
    "ns": 1e9,
    "us": 1e6,
    "ms": 1e3,
    "s": 1.0,
    "min": 1 / 60,
    "h": 1 / 3600,
    "d": 1 / 86400,
}
DECIMAL_MARKS = ("point", "comma")
PARTS = ("train", "val")
NO_TIME = "none"


@dataclass(frozen=True)
class Request:
    """The arguments of `read_data`. No selectors means the log's usual signals."""

    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    time: str | None = None
    time_unit: str | None = None
    dt: float | None = None
    decimal: str | None = None
    encoding: str | None = None
    part: str = "train"

    def __post_init__(self) -> None:
        if self.dt is not None and not (math.isfinite(self.dt) and self.dt > 0):
            raise SettingError(f"{spelled('dt', self.dt)} is not a positive number of seconds")
        for what, value, choices in (
            ("time unit", self.time_unit, tuple(UNITS_PER_SECOND)),
            ("decimal mark", self.decimal, DECIMAL_MARKS),
            ("part", self.part, PARTS),
        ):
            if value is not None and value not in choices:
                raise UnknownNameError(what, value, choices)
