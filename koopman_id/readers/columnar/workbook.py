"""Excel workbooks. People lay out a sheet as they do a text table, so it is read as one."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from koopman_core.errors import DataError
from koopman_core.extras import optional
from koopman_id.readers.tables.table import Table
from koopman_id.readers.text.parsing import table_from_lines


def read_workbook(path: Path, decimal: str | None) -> dict[str, Table]:
    """The sheets that hold a table, by name. A formula gives the value that was saved with it."""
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
    tables, failures = {}, {}
    for title, lines in texts.items():
        try:
            tables[title] = table_from_lines(iter(lines), decimal, separator="\t")
        except DataError as error:
            failures[title] = f"sheet {title!r} {error}"
    if not tables:
        raise DataError("; ".join(failures.values()))
    notes = [f"left out {why.partition(';')[0]}" for title, why in failures.items() if texts[title]]
    return {title: replace(t, notes=(*notes, *t.notes)) for title, t in tables.items()}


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
