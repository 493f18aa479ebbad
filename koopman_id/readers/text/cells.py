"""Whether the cells of a text table hold values, and with which decimal mark."""

import math
import re
from collections.abc import Iterable

from koopman_core.errors import DataError
from koopman_core.spelling import spelled
from koopman_id.data.numerals import AMBIGUOUS, number
from koopman_id.readers.tables.dates import is_date

_LAST_MARK = re.compile(r"[+-]?[\d.,' ]*([.,])\d+(e[+-]?\d+)?", re.IGNORECASE)


def is_value(cell: str) -> bool:
    """Whether the cell holds a number, a date or a time of day."""
    value = number(cell)
    if value is None:
        return len(cell) < 60 and is_date(cell.strip())
    return not math.isnan(value) or "nan" in cell.lower()


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The decimal mark that the cells use, or None if they use both or neither."""
    certain, doubtful = set(), {}
    for cell in cells:
        if (match := _LAST_MARK.fullmatch(cell)) and cell.count(match[1]) == 1:
            if AMBIGUOUS.fullmatch(cell):
                doubtful[match[1]] = cell
            else:
                certain.add(match[1])
    if not certain and "," in doubtful and (separator != ";" or "." in doubtful):
        raise DataError(
            f"the comma in {doubtful[',']!r} may mark decimals or thousands; "
            f"say which with {spelled('decimal', 'comma')} or {spelled('decimal', 'point')}"
        )
    return {".": "point", ",": "comma"}.get("".join(certain or doubtful))
