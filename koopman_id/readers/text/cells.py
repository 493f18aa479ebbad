"""What one cell of a text table holds: a number in some spelling, nothing, a date or words."""

import math
import re
import unicodedata
from collections.abc import Iterable

from koopman_core.errors import DataError
from koopman_core.spelling import spelled
from koopman_id.readers.tables.dates import is_date

_MISSING = re.compile(r"|-+|\?|[+-]?nan(\(ind\))?|na|n/a|null|none|#(n/a|nv|[a-z/0]+[!?])")
_TRUTH = {"true": 1.0, "false": 0.0}
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)")
_ACCOUNTANT = re.compile(r"\(([\d.,]+(?:e[+-]?\d+)?)\)|([\d.,]+(?:e[+-]?\d+)?)-")
_DIGIT_SPACER = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (",.", ".,")
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LAST_MARK = re.compile(r"[+-]?[\d.,' ]*([.,])\d+(e[+-]?\d+)?", re.IGNORECASE)


def number(cell: str, decimal: str | None = None) -> float | None:
    """The cell's value, NaN if it marks a missing one, and None if it holds other text.

    Args:
        decimal: "point" or "comma". It settles only cells such as 1,234 that read either way.
    """
    text = cell.strip().lower()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    if decimal != "comma" and _PLAIN.fullmatch(text):
        return float(text)
    if _MISSING.fullmatch(text):
        return math.nan
    text = _DIGIT_SPACER.sub("", text)
    if negative := _ACCOUNTANT.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    for mark, groups_when in ((",", "point"), (".", "comma")):
        if _GROUPED[mark].fullmatch(text) and (
            decimal == groups_when or not _EITHER.fullmatch(text)
        ):
            text = text.replace(mark, "")
            break
    if not text.endswith(","):
        text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else _TRUTH.get(text)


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
            if _EITHER.fullmatch(cell):
                doubtful[match[1]] = cell
            else:
                certain.add(match[1])
    if not certain and "," in doubtful and (separator != ";" or "." in doubtful):
        raise DataError(
            f"the comma in {doubtful[',']!r} may mark decimals or thousands; "
            f"say which with {spelled('decimal', 'comma')} or {spelled('decimal', 'point')}"
        )
    return {".": "point", ",": "comma"}.get("".join(certain or doubtful))
