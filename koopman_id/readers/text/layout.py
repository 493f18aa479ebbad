"""Finding the separator, the decimal mark, the header and the data in a table's opening lines."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import mode
from typing import TypeVar

from koopman_core.errors import DataError
from koopman_core.spelling import spelled
from koopman_id.data.numerals import AMBIGUOUS, number
from koopman_id.readers.tables.dates import is_date
from koopman_id.readers.text.decoding import is_undecoded, mended

T = TypeVar("T")
SEPARATORS = ("\t", ";", "|", ",")  # In order of preference. " " stands for any run of blanks.
COMMENT = re.compile(r"\s*\"?(#(?![A-Z/0]+[!?]|N/A|NV)|%|//|```)+")
_LAST_MARK = re.compile(r"[+-]?[\d.,' ]*([.,])\d+(e[+-]?\d+)?", re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [\[(][^\d\s][^\])]*[\])])?)')
_UNIT = re.compile(
    r"-|%|1|°.?|[\[(].*[\])]|(sec|seconds?|min|h|deg|degrees?|rpm|bar|psi|counts?|ticks?|volts?"
    r"|[nuµμmck]?(s|m|g|N|Nm|V|A|W|Hz|Pa|K|rad))([/*·^. ]\S+)?"
)


@dataclass(frozen=True)
class Layout:
    """How a text table is laid out.

    Attributes:
        names: One per column; `column1` and so on where the file gives none.
        start: The number of lines above the data.
        guessed: Whether a name was in an unknown code page.
    """

    separator: str
    decimal: str | None
    names: list[str]
    units: list[str]
    start: int
    has_header: bool
    guessed: bool


def split(line: str, separator: str) -> list[str]:
    """The cells of one record, without quotes or surrounding blanks."""
    if separator == " ":
        if '"' not in line and "[" not in line and "(" not in line:
            return line.split()
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line.strip("\n")], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise DataError(f"a quoted cell cannot be read ({error}); check the quotes") from error
    return [cell.strip() for cell in cells]


def is_value(cell: str) -> bool:
    """Whether the cell holds a number, a date or a time of day."""
    value = number(cell)
    if value is None:
        return len(cell) < 60 and is_date(cell.strip())
    return not math.isnan(value) or "nan" in cell.lower()


def find_layout(lines: Sequence[str], decimal: str, separator: str) -> Layout:
    """Work out the layout from the opening lines, but for what is known already."""
    content = {n: line for n, line in enumerate(lines) if line.strip() and not COMMENT.match(line)}
    if not content:
        raise DataError("is empty; check that the recording or export finished")
    separator = separator or _separator([mended(line) for line in content.values()])
    rows = {n: row for n, line in content.items() if any(row := split(mended(line), separator))}
    data, full = _data_lines(rows)
    width = mode(_width(rows[n]) for n in _later(data))

    # A setting such as "rate,100" looks like data, but three full rows on end are data.
    order = list(rows)
    settled = next((n for i, n in enumerate(order) if full >= set(order[i : i + 3])), data[-1])
    above = {n: rows[n] for n in order if n < settled and n not in data}
    header = _header(above, width) or _commented_header(lines[: min(full)], separator, width)
    names, units, start = header
    numbered = all(re.match(r'"\d+"', lines[n]) for n in data if n >= start)
    if numbered and len(names) == width - 1:  # R's write.table has no name for its row names.
        names = ["", *names]
    if not names:
        start = min(n for n in data if len(rows[n]) >= width or n in full)
        width = max(len(rows[n]) for n in _later(data))
    return Layout(
        separator,
        decimal or _decimal_mark((cell for n in data if n >= start for cell in rows[n]), separator),
        [name or f"column{index + 1}" for index, name in enumerate(names or [""] * width)],
        units,
        start,
        has_header=bool(names),
        guessed=any(map(is_undecoded, lines[max(start - 1 - bool(units), 0) : start])),
    )


def _separator(lines: Sequence[str]) -> str:
    """The first under which every cell is a value, else the one that gives the most."""
    sample = _later([line for line in lines if re.search(r"\d", line)])[:40]
    values, cells = {}, {}
    for separator in (*SEPARATORS, " "):
        rows = [split(line, separator) for line in sample]
        values[separator] = sum(is_value(cell) for row in rows if len(row) > 1 for cell in row)
        cells[separator] = max(sum(map(_filled, rows)), 1)
    flawless = (separator for separator in SEPARATORS if values[separator] == cells[separator])
    best = next(flawless, None) or max(SEPARATORS, key=values.__getitem__)
    # Blanks also stand inside dates and remarks, so they must do better in both respects.
    if values[" "] >= values[best] and values[" "] / cells[" "] > values[best] / cells[best]:
        best = " "
    if values[best] == 0 and any(map(is_value, sample)):
        raise DataError("has only one column; separate columns with commas, semicolons or tabs")
    return best


def _decimal_mark(cells: Iterable[str], separator: str) -> str | None:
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


def _data_lines(rows: dict[int, list[str]]) -> tuple[list[int], set[int]]:
    """The lines that hold data, and those among them that hold as many values as is usual."""
    counts = {n: count for n, row in rows.items() if (count := sum(map(is_value, row)))}
    if not counts:
        raise DataError("holds no rows of numbers; check that the recording or export finished")
    usual = mode(_later(list(counts.values())))
    full = {n for n, count in counts.items() if count >= usual}
    return [n for n, count in counts.items() if n in full or 2 * count >= _filled(rows[n])], full


def _later(items: list[T]) -> list[T]:
    """The second half, which titles and settings do not reach."""
    return items[len(items) // 2 :]


def _header(above: dict[int, list[str]], width: int) -> tuple[list[str], list[str], int] | None:
    """Names, units and the next line, from the fullest and lowest row of words above the data."""
    if not above:
        return None
    line = max(above, key=lambda n: (min(_filled(above[n]), width), n))
    if _filled(above[line]) < max(2, width / 2):
        return None
    line = min(n for n in above if above[n] == above[line])  # The header may be repeated.
    if line - 1 in above and _filled(above[line - 1]) >= width - 1 and _are_units(above[line]):
        line -= 1
    if line + 1 in above and _are_units(above[line + 1]):
        return above[line], [unit.strip("[]()") for unit in above[line + 1]], line + 2
    return above[line], [], line + 1


def _commented_header(
    lines: Sequence[str], separator: str, width: int
) -> tuple[list[str], list[str], int]:
    """A header in the last comment above the data, as `numpy.savetxt` and `rostopic` write it."""
    for n in reversed(range(len(lines))):
        if mark := COMMENT.match(lines[n]):
            names = split(mended(lines[n][mark.end() :]), separator)
            fits = _width(names) == width or (separator != " " and _width(names) > width)
            if fits and not any(map(is_value, names)):
                return names, [], n + 1
    return [], [], 0


def _are_units(cells: Sequence[str]) -> bool:
    return sum(bool(_UNIT.fullmatch(cell)) for cell in cells) > _filled(cells) / 2


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
