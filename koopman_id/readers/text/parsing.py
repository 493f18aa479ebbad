"""Reading the rows of a text table, a block at a time: plain blocks in C, others cell by cell."""

import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.errors import DataError
from koopman_core.phrases import counted
from koopman_core.spelling import spelled
from koopman_id.data.numerals import number
from koopman_id.readers.tables.table import Column, Table
from koopman_id.readers.text.decoding import mended, open_text
from koopman_id.readers.text.layout import COMMENT, Layout, find_layout, is_value, split

_OPENING_LINES = 300  # Well past any titles and settings above the data.
_BLOCK_LINES = 10_000  # Few enough that one odd line slows little, and that memory stays small.
_LINES_IN_A_CELL = 100  # A quote that is open for longer is a stray one.
# Such as `# Fs = 200 Hz` or `Ts,0.01,,`. With another unit, or as 1.000, the number may mislead.
_SURE_NUMBER = r"(?![1-9]\d{0,2}\.\d{3}\b)\d+\.?\d*(?:e[+-]?\d+)?"
_SETTING = re.compile(rf"\W*(\w[^=:,;\t]*?) *[=:,;\t]\s*({_SURE_NUMBER}) ?(?:Hz|s)?\W*")
_FLOAT = re.compile(r"[+-]?([\d.]+(e[+-]?\d+)?|nan|inf)", re.IGNORECASE)


def read_text(path: Path, decimal: str = "", encoding: str = "") -> Table:
    """The table in a text file."""
    with open_text(path, encoding) as file:
        return table_from_lines(file, decimal)


def table_from_lines(lines: Iterator[str], decimal: str, separator: str = "") -> Table:
    """The table in these lines. The decimal mark and the separator are found unless given."""
    opening = _opening(lines)
    layout = find_layout(opening, decimal, separator)
    rows = _Rows(layout)
    for first, block in _blocks(chain(opening[layout.start :], lines), layout.start + 1):
        rows.add(first, block)
    settings = filter(None, map(_SETTING.fullmatch, opening[: layout.start]))
    return replace(rows.table(), settings={s[1]: np.array(float(s[2])) for s in settings})


def _opening(file: Iterator[str]) -> list[str]:
    """Enough lines to judge the layout by, however long the comments above the table are."""
    lines, content = [], 0
    for line in file:
        lines.append(line)
        content += bool(line.strip()) and not COMMENT.match(line)
        if content == _OPENING_LINES:
            break
    return lines


def _blocks(lines: Iterator[str], first: int) -> Iterator[tuple[int, list[str]]]:
    """Blocks of lines that end outside quotes, each with the number of its first line."""
    while block := list(islice(lines, _BLOCK_LINES)):
        quotes = "".join(block).count('"')
        for line in islice(lines, _LINES_IN_A_CELL if quotes % 2 else 0):
            block.append(line)
            quotes += line.count('"')
            if quotes % 2 == 0:
                break
        yield first, block
        first += len(block)


class _Rows:
    """Gathers blocks of rows, and remembers the lines that were not plain data."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._width = len(layout.names)
        self._values: list[Array] = []
        self._lines: list[Indices] = []
        self._words: list[dict[int, str]] = [{} for _ in layout.names]
        self._text_lines: list[int] = []
        self._short_lines: list[int] = []
        self._cut_line: int | None = None

    def add(self, first: int, block: list[str]) -> None:
        offset = sum(map(len, self._lines))
        values = self._regular(block, offset)
        if values is not None:
            self._values.append(values)
            self._lines.append(np.arange(first, first + len(block)))
        elif rows := dict(self._rows(first, block)):
            columns = zip(zip(*rows.values(), strict=True), self._words, strict=True)
            self._values.append(np.column_stack([self._column(*c, offset) for c in columns]))
            self._lines.append(np.array(list(rows)))

    def table(self) -> Table:
        if not self._values:
            raise DataError("holds no rows of numbers; check that the recording finished")
        layout, values = self._layout, np.concatenate(self._values)
        units = chain(layout.units, [""] * self._width)
        parts = zip(layout.names, values.T, self._words, units, strict=False)
        hint = "" if layout.has_header else "The file has no header; its columns count from 1."
        if layout.guessed:
            hint = f"The header was read as cp1252, not UTF-8; {spelled('encoding')} sets another."
        return Table(
            [Column(*part) for part in parts],
            np.concatenate(self._lines),
            hint=hint,
            notes=tuple(self._notes()),
        )

    def _notes(self) -> Iterator[str]:
        if lines := self._text_lines:
            yield f"skipped {counted(len(lines), 'line')} of text (first: line {lines[0]})"
        if lines := self._short_lines:
            yield (
                f"took the last cells of {counted(len(lines), 'short row')} as empty "
                f"(first: line {lines[0]})"
            )
        if self._cut_line is not None:
            yield f"left out line {self._cut_line}, where the file is cut off"
        if self._layout.guessed:
            yield f"read the header as cp1252, not UTF-8; {spelled('encoding')} sets another"

    def _regular(self, block: list[str], offset: int) -> Array | None:
        """The block's values, if every line is a full row and some columns are plain numbers."""
        separator, decimal, text = self._layout.separator, self._layout.decimal, "".join(block)
        first = split(block[0], separator)[: self._width]
        others: dict[int, list[str]] = {
            n: [] for n, cell in enumerate(first) if not _FLOAT.fullmatch(cell.replace(",", "."))
        }
        if others and (separator == " " or text[-1] != "\n" or any(map(COMMENT.match, block))):
            return None
        if len(others) == len(first) or '"' in text or (decimal == "comma" and separator == ","):
            return None
        # With a decimal comma a point may mark thousands, so it must not be read as it stands.
        swap = str.maketrans(".,", ",.") if decimal == "comma" else None
        try:
            values = np.loadtxt(
                [line.translate(swap) for line in block] if swap else block,
                delimiter=separator.strip(" ") or None,
                comments=None,
                converters={n: partial(_set_aside, cells) for n, cells in others.items()},
                encoding=None,
                ndmin=2,
            )
        except ValueError:
            return None
        if values.shape != (len(block), self._width):
            return None
        for n, cells in others.items():
            texts = tuple(mended(c.translate(swap) if swap else c).strip() for c in cells)
            values[:, n] = self._column(texts, self._words[n], offset)
        return values

    def _rows(self, first: int, block: list[str]) -> Iterator[tuple[int, list[str]]]:
        """The rows of data, each with its line number and a cell for every column."""
        for line, record in self._records(first, block):
            cells = split(
                mended(record).replace("\0", "").strip("\ufeff\x1a"), self._layout.separator
            )
            if not any(cells) or cells[: self._width] == self._layout.names:
                continue
            if not any(map(is_value, cells)) and any(number(cell) is None for cell in cells):
                self._text_lines.append(line)
            elif not record.endswith("\n") and self._is_cut(cells):
                self._cut_line = line
            elif any(cells[self._width :]):
                raise DataError(
                    f"line {line} has {len(cells)} cells for {self._width} columns; "
                    "mend that line, or quote the cells that hold the separator"
                )
            else:
                if len(cells) < self._width:
                    self._short_lines.append(line)
                yield line, (cells + [""] * self._width)[: self._width]

    def _records(self, first: int, block: list[str]) -> Iterator[tuple[int, str]]:
        """The lines that are not comments, joined where a quoted cell holds a line break."""
        index = 0
        while index < len(block):
            end = index + 1
            if not COMMENT.match(block[index]):
                if block[index].count('"') % 2:
                    end = self._end_of_quote(block, index)
                yield first + index, "".join(block[index:end])
            index = end

    def _end_of_quote(self, block: list[str], index: int) -> int:
        """The index after the line that closes a quote. A stray quote must not swallow rows."""
        for later in range(index + 1, min(index + _LINES_IN_A_CELL, len(block))):
            inside, closing, _ = block[later].replace('""', "").partition('"')
            if sum(map(is_value, split(inside, self._layout.separator))) > 1:
                break
            if closing:
                return later + 1
        return index + 1

    def _is_cut(self, cells: list[str]) -> bool:
        """Whether a last line without a line end lacks cells or stops inside a number."""
        unfinished = number(cells[-1]) is None and number(cells[-1] + "0") is not None
        return len(cells) < self._width or unfinished or cells[-1] in ("n", "na", "-")

    def _column(self, cells: tuple[str, ...], words: dict[int, str], offset: int) -> Array:
        decimal = self._layout.decimal
        # `float` is quick, but it takes 1_000 for a number and 1.000 for one.
        if not re.search("[_.]" if decimal == "comma" else "_", "".join(cells)):
            with suppress(ValueError):
                return np.array([float(cell) for cell in cells])
        values = np.full(len(cells), np.nan)
        known = {cell: number(cell, decimal) for cell in set(cells)}
        for row, cell in enumerate(cells):
            if known[cell] is None:
                words[offset + row] = sys.intern(cell)
            else:
                values[row] = known[cell]
        return values


def _set_aside(cells: list[str], cell: str) -> float:
    cells.append(cell)
    return np.nan
