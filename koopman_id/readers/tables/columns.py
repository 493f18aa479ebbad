"""Choosing a table's inputs and outputs by name, by number or by convention."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence

from koopman_core.errors import DataError, MissingSignalError
from koopman_core.phrases import listed
from koopman_core.spelling import spelled
from koopman_id.readers.tables.table import Column, Table

PREFIXES = {"output": "y.", "input": "u."}
ROSTOPIC_PREFIX = "field."  # What `rostopic echo -p` puts before each name.
USUAL_VARIABLES = {
    "output": (
        "y",
        "outputs",
        "output",
        "states",
        "state",
        "observations",
        "x",
        "observation.state",
    ),
    "input": ("u", "inputs", "input", "commands", "command", "controls", "actions", "action"),
}
UNIT_SUFFIX = re.compile(r"\s*[\[(\uff08]([^\d\])][^\])]*)[\])\uff09]$")


def choose_columns(table: Table, selectors: Sequence[str], side: str) -> list[dict[str, Column]]:
    """For each selector, the columns that it picks as "output" or "input", by signal name."""
    if not selectors:
        return [_named(_usual_columns(table, side), side)]
    chosen = []
    for selector in selectors:
        if column := find_column(table, selector, PREFIXES[side]):
            # A name is kept as typed, so that it does not depend on how one file spells it.
            by_number = selector.isdigit() and selector != column.name
            chosen.append({_signal_name(column.name if by_number else selector, side): column})
        elif matrix := [c for c in table.columns if c.variable and c.variable == selector]:
            chosen.append(_named(matrix, side))
        else:
            raise missing(table, f"has no column {selector!r} for {spelled(side + 's')}")
    return chosen


def find_column(table: Table, selector: str, prefix: str = "") -> Column | None:
    """The column with that name, as exactly as possible, or else with that number from 1."""
    for key in _keys():
        for name in (prefix + selector, selector, ROSTOPIC_PREFIX + selector):
            found = [column for column in table.columns if key(column.name) == key(name)]
            if len(found) > 1:
                numbers = " and ".join(str(table.columns.index(column) + 1) for column in found)
                raise DataError(
                    f"columns {numbers} are all called {selector!r}; rename or give the number"
                )
            if found:
                return found[0]
    if selector.isdecimal() and 1 <= int(selector) <= len(table.columns):
        return table.columns[int(selector) - 1]
    return None


def missing(table: Table, problem: str) -> MissingSignalError:
    """An error that lists what the table does have."""
    names = listed([column.name for column in table.columns], 60)
    return MissingSignalError(f"{problem}; choose from: {names}. {table.hint}".rstrip(". "))


def folded(name: str) -> str:
    """A name without the differences of case, spacing and Unicode form."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).casefold().strip())


def _keys() -> Iterator[Callable[[str], str]]:
    yield str
    yield folded
    yield lambda name: folded(UNIT_SUFFIX.sub("", name))


def _usual_columns(table: Table, side: str) -> list[Column]:
    prefix = PREFIXES[side]
    if own := [column for column in table.columns if column.name.lower().startswith(prefix)]:
        return own
    for variable in USUAL_VARIABLES[side]:
        if matrix := [column for column in table.columns if column.variable.lower() == variable]:
            return matrix
    numbered = re.compile(rf"({prefix[0]}|{side})_?(\d*|\[\d+\])")
    columns = [c for c in table.columns if numbered.fullmatch(folded(UNIT_SUFFIX.sub("", c.name)))]
    if not columns:
        raise missing(
            table, f"has no {prefix}NAME columns, so name its {side}s with {spelled(side + 's')}"
        )
    return columns


def _named(columns: Sequence[Column], side: str) -> dict[str, Column]:
    named: dict[str, Column] = {}
    for column in columns:
        if named.setdefault(_signal_name(column.name, side), column) is not column:
            raise DataError(f"two columns are called {column.name!r}; rename one")
    return named


def _signal_name(name: str, side: str) -> str:
    return name[2:] if name.lower().startswith(PREFIXES[side]) and name[2:] else name
