"""Named columns of one length: what every log but a bag comes down to."""

from dataclasses import dataclass, field

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.errors import DataError


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `values` is NaN where a cell is empty or holds one of the `words`.

    Attributes:
        words: The text of the cells that are not numbers, by row.
        unit: From a row of units below the header.
        variable: The matrix that this is a column of; its name selects all of them.
    """

    name: str
    values: Array
    words: dict[int, str] = field(default_factory=dict)
    unit: str = ""
    variable: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns, and what an error needs in order to point at a cell.

    Attributes:
        lines: The line of the file that each row came from, if it has lines.
        name: What a selector calls it, if it is a sheet, a topic or one of several files.
        label: The episode that the whole table is, if the file holds several tables.
        sample_time: Seconds between rows, if the file states it; else 0.
        settings: The lone numbers above its header, by name.
        hint: What to add to the message when a name is not found.
    """

    columns: list[Column]
    lines: Indices | None = None
    name: str = ""
    label: str = ""
    sample_time: float = 0.0
    settings: dict[str, Array] = field(default_factory=dict)
    hint: str = ""
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.columns[0].values)

    def where(self, row: int, column: Column | None = None) -> str:
        """The place of a row or a cell, in words."""
        place = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        episode = f"episode {self.label}, " if self.label else ""
        return episode + place + (f", column {column.name!r}" if column else "")

    def numbers(self, column: Column) -> Array:
        """The values of a column that must hold only finite numbers and empty cells."""
        for row, word in column.words.items():
            raise DataError(
                f"{self.where(row, column)}: {word[:40]!r} is not a number; correct or empty it"
            )
        for row in np.flatnonzero(np.isinf(column.values))[:1].tolist():
            raise DataError(
                f"{self.where(row, column)} is {column.values[row]}; correct it, or make it "
                "nan to leave that row out"
            )
        return column.values
