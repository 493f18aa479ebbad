"""What the user said about a log, passed to whichever reader suits it."""

import math
from dataclasses import dataclass

from koopman_core.settings import Names, Settings, parameter

UNITS_PER_SECOND = {
    "ns": 1e9,
    "us": 1e6,
    "ms": 1e3,
    "s": 1.0,
    "min": 1 / 60,
    "h": 1 / 3600,
    "d": 1 / 86400,
}
NO_TIME = "none"
PART_NAMES = {"train": ("train", "training"), "val": ("val", "validation", "valid", "test")}


@dataclass(frozen=True)
class ReadSettings(Settings):
    """How to read a log. Each is a flag, and a keyword of `read_data`."""

    inputs: Names = parameter(
        (),
        "Columns, variables, topics, fields or joints; NAME=A renames one. By default, the u.NAME "
        "columns or this package's topics.",
    )
    outputs: Names = parameter((), "As for the inputs; by default, the y.NAME columns.")
    time: str = parameter("", f"The time column, or {NO_TIME} to ignore the file's times.")
    time_unit: str = parameter(
        "", "The unit of the time, if the file does not say.", choices=UNITS_PER_SECOND
    )
    dt: float = parameter(
        0.0,
        "The seconds between rows that have no time, else the sample time to resample to.",
        range=(0, math.inf),
    )
    decimal: str = parameter(
        "", "The decimal mark, where 1,234 is ambiguous.", choices=("point", "comma")
    )
    encoding: str = parameter("", "The legacy code page of a text file, such as cp1251.")
    keep_spikes: bool = parameter(
        False, "Keep the isolated impossible values of the outputs, which are otherwise left out."
    )


@dataclass(frozen=True)
class Request(ReadSettings):
    """The settings with the new names taken off their selectors, and what the data is for."""

    part: str = parameter("train", "Of a file that holds both.", choices=PART_NAMES)
    model_dt: float = parameter(0.0, "The sample time of the model that the data is for, if any.")

    @property
    def selectors(self) -> Names:
        """Those of both sides."""
        return self.outputs + self.inputs
