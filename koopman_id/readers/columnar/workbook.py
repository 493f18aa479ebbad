"""Excel workbooks. People lay out a sheet as they do a text table, so it is read as one."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from koopman_core.errors import DataError
from koopman_core.extras import optional
from koopman_id.readers.request import PART_NAMES, Request
from koopman_id.readers.tables.columns import folded
from koopman_id.readers.tables.table import Table
from koopman_id.readers.text.parsing import table_from_lines


def read_workbook(path: Path, request: Request) -> list[Table]:
    """The sheets that hold a table. A formula gives the value that was saved with it."""
    openpyxl = optional("openpyxl", "reading a workbook")
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # Some programs state a wrong size.
            texts = {sheet.title: list(_lines(sheet.values)) for sheet in sheets}
    except Exception as error:  # The zip, the XML and openpyxl each have their own kinds.
        raise DataError(f"is not a whole Excel workbook ({error}); save it again") from error
    tables, failures = {}, []
    for title, lines in texts.items():
        try:
            tables[title] = table_from_lines(iter(lines), request.decimal, separator="\t")
        except DataError as error:
            if lines:
                failures.append(f"sheet {title!r}: {error}")
    if not tables:
        raise DataError("; ".join(failures) or "has only empty sheets; check that it was saved")
    notes = [f"left out {failure}" for failure in failures]
    return [
        replace(tables[title], name=title, notes=(*notes, *tables[title].notes))
        for title in _of_part(list(tables), request.part)
    ]


def _of_part(titles: list[str], part: str) -> list[str]:
    """The sheets of that part, if some are called training. Otherwise "Test 1" is just a run."""
    parts = {
        name: [t for t in titles if set(words) & set(folded(t).rstrip("0123456789").split("_"))]
        for name, words in PART_NAMES.items()
    }
    return (parts[part] or parts["train"]) if parts["train"] else titles


def _lines(rows: Iterable[tuple[Any, ...]]) -> Iterator[str]:
    cells = [list(map(_text, row)) for row in rows]
    width = max(map(len, cells), default=0)
    return ("\t".join(row + [""] * (width - len(row))) + "\n" for row in cells)


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        # With an exponent, 1.234 cannot be taken for a thousand and more.
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    text = "" if value is None else " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
