"""Finding the separator, the header and the first row of data in the opening lines of a table."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import mode

from koopman_id.exceptions import DataError
from koopman_id.readers.text.cells import decimal_mark, is_value
from koopman_id.readers.text.decoding import is_undecoded, mended

SEPARATORS = ("\t", ";", "|", ",", " ")  # In order of preference; " " is any run of blanks.
COMMENT = re.compile(r"\s*\"?(#(?![A-Z/0]+[!?]|N/A|NV)|%|//|```)+")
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


def find_layout(lines: Sequence[str], decimal: str | None) -> Layout:
    """Work out the layout from the opening lines; `decimal` is the user's choice, if any."""
    content = {n: line for n, line in enumerate(lines) if line.strip() and not COMMENT.match(line)}
    if not content:
        raise DataError("is empty; check that the recording or export finished")
    separator = _separator([mended(line) for line in content.values()])
    rows = {n: split(mended(line), separator) for n, line in content.items()}
    counts = {n: sum(map(is_value, cells)) for n, cells in rows.items()}
    data = [n for n, cells in rows.items() if 2 * counts[n] >= _filled(cells) > 0]
    if not data:
        raise DataError("holds no rows of numbers; check that the recording or export finished")
    later = data[len(data) // 2 :]
    width, usual = mode(_width(rows[n]) for n in later), mode(counts[n] for n in later)
    solid = {n for n in data if counts[n] >= usual}
    order = [n for n in rows if _filled(rows[n])]
    settled = next((n for i, n in enumerate(order) if solid >= set(order[i : i + 3])), data[-1])

    above = {n: rows[n] for n in order if n < settled and 2 * counts[n] < _filled(rows[n])}
    names, units, start = _header(above, width) or _commented_header(
        lines[: min(solid)], separator, width
    )
    if not names:
        start = min(n for n in data if len(rows[n]) >= width or n in solid)
        width = max(width, mode(len(rows[n]) for n in later))
    body = [cell for n in data if n >= start for cell in rows[n]]
    return Layout(
        separator,
        decimal or decimal_mark(body, separator),
        [name or f"column{index + 1}" for index, name in enumerate(names or [""] * width)],
        units,
        start,
        has_header=bool(names),
        guessed=any(map(is_undecoded, lines[max(start - 1 - bool(units), 0) : start])),
    )


def _separator(lines: Sequence[str]) -> str:
    """The one under which most cells are values. The later lines decide: titles come first."""
    numeric = [line for line in lines if re.search(r"\d", line)] or list(lines)
    sample = numeric[len(numeric) // 2 :][:40]

    def share(separator: str) -> float:
        rows = [split(line, separator) for line in sample]
        values = sum(is_value(cell) for row in rows if len(row) > 1 for cell in row)
        return values / max(sum(map(_filled, rows)), 1)

    best = max(SEPARATORS, key=share)
    if share(best) == 0 and any(is_value(line) for line in sample):
        raise DataError("has only one column; separate columns with commas, semicolons or tabs")
    return best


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
