"""Telling what kind of file a path is, by its content, and calling the reader for it."""

import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from koopman_core.errors import DataError
from koopman_core.phrases import MissingSignalError, blaming, listed
from koopman_id.readers.arrays.matlab import load_matlab
from koopman_id.readers.arrays.npz import load_npz
from koopman_id.readers.arrays.variables import PART_NAMES, tables_from_variables
from koopman_id.readers.columnar.parquet import lerobot_root, read_lerobot, read_parquet
from koopman_id.readers.columnar.ulog import read_ulog
from koopman_id.readers.columnar.workbook import read_workbook
from koopman_id.readers.log import Log
from koopman_id.readers.request import Request
from koopman_id.readers.tables.columns import folded
from koopman_id.readers.tables.joining import joined_log
from koopman_id.readers.tables.table import Table
from koopman_id.readers.tables.tabular import log_from_tables
from koopman_id.readers.text.parsing import read_text

_BAG_STARTS = (b"\x89MCAP", b"SQLite format", b"\x28\xb5\x2f\xfd", b"#ROSBAG")
_BAG_SUFFIXES = (".mcap", ".db3")
_TABLE_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx", ".mat", ".npz", ".ulg")
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")


def logs_in(path: Path) -> list[Path]:
    """The data files in a plain folder. A bag, a LeRobot data set or a file is one log."""
    with suppress(OSError):  # Its reader will say what is wrong.
        names = sorted(p.name for p in path.iterdir() if p.is_file() and p.name[0] not in ".~")
        is_bag = any({*_BAG_SUFFIXES, ".bag"} & set(Path(name).suffixes) for name in names)
        tables = [n for n in names if n.lower().removesuffix(".gz").endswith(_TABLE_SUFFIXES)]
        if tables and not is_bag and not lerobot_root(path):
            return [path / name for name in tables]
    return [path]


def read_log(path: Path, request: Request) -> Log:
    """The requested signals of a file of any kind, a bag or a LeRobot data set."""
    start = _start(path)
    if (path.is_dir() or start.startswith(b"PAR1")) and (root := lerobot_root(path)):
        return log_from_tables(read_lerobot(root, path, request.part), request)
    if _is_bag(path, start):
        from koopman_id.readers.bags.reading import log_from_bag  # rosbags is slow to import.

        return log_from_bag(path, request)
    if start.startswith(b"ULog"):
        return joined_log(read_ulog(path), request)
    if _is_workbook(path, start):
        return _log_from_sheets(read_workbook(path, request.decimal or None), request)
    return log_from_tables(_tables(path, start, request), request)


def lone_table(path: Path, request: Request) -> Table | None:
    """The table of a file that holds just one, and so can be joined with others."""
    start = _start(path)
    if not path.is_file() or _is_bag(path, start) or start.startswith(b"ULog"):
        return None
    if _is_workbook(path, start):
        tables = list(read_workbook(path, request.decimal or None).values())
    else:
        tables = _tables(path, start, request)
    return tables[0] if len(tables) == 1 else None


def _tables(path: Path, start: bytes, request: Request) -> list[Table]:
    if start.startswith(b"PAR1"):
        return [read_parquet(path)]
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("is a workbook of Excel 2003, or has a password; save it as .xlsx or CSV")
    if start.startswith((*_ZIP_STARTS, b"\x93NUMPY")):
        return tables_from_variables(load_npz(path), request)
    if (start.startswith(b"MATLAB") and b"MAT-file" in start) or path.suffix.lower() == ".mat":
        return tables_from_variables(load_matlab(path), request)
    return [read_text(path, request.decimal or None, request.encoding or None)]


def _log_from_sheets(sheets: Mapping[str, Table], request: Request) -> Log:
    """Each sheet that has all the signals is an episode. If none has, the sheets are joined."""
    parts = {
        title: part
        for title in sheets
        for part, words in PART_NAMES.items()
        if set(words) & set(folded(title).rstrip("0123456789").split("_"))
    }
    if "train" in parts.values():  # Otherwise "Test 1" is just a run.
        wanted = request.part if request.part in parts.values() else "train"
        sheets = {title: sheets[title] for title in parts if parts[title] == wanted}
    whole, failures = {}, []
    for title, table in sheets.items():
        try:
            with blaming(f"sheet {title!r}"):
                log_from_tables([table], request)
            whole[title] = table
        except MissingSignalError as error:
            failures.append(error)
    if not whole:
        if len(sheets) == 1:
            raise failures[0]
        return joined_log(sheets, request)
    labelled = [replace(table, label=title * (len(whole) > 1)) for title, table in whole.items()]
    log = log_from_tables(labelled, request)
    log.notes.insert(0, f"took the sheet{'s' * (len(whole) > 1)} {listed(list(whole))}")
    return log


def _is_bag(path: Path, start: bytes) -> bool:
    named = path.name == "metadata.yaml" or path.suffix in _BAG_SUFFIXES
    return path.is_dir() or named or start.startswith(_BAG_STARTS)


def _is_workbook(path: Path, start: bytes) -> bool:
    if not start.startswith(_ZIP_STARTS):
        return False
    with (
        suppress(zipfile.BadZipFile, OSError, NotImplementedError),
        zipfile.ZipFile(path) as zipped,
    ):
        return "xl/workbook.xml" in zipped.namelist()
    return path.suffix.lower() == ".xlsx"


def _start(path: Path) -> bytes:
    """The first bytes of a regular file. A pipe can be read only once, so it is taken for text."""
    try:
        path.stat()
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(32)
    except OSError as error:
        raise DataError(f"cannot be read: {error.strerror or error}; check the path") from error
