"""Telling what kind of file a path is, by its content, and calling the reader for it."""

import zipfile
from contextlib import suppress
from pathlib import Path

from koopman_core.errors import DataError
from koopman_id.readers.arrays.matlab import load_matlab
from koopman_id.readers.arrays.npz import load_npz
from koopman_id.readers.arrays.variables import tables_from_variables
from koopman_id.readers.columnar.frames import read_parquet
from koopman_id.readers.columnar.lerobot import lerobot_root, read_lerobot
from koopman_id.readers.columnar.ulog import read_ulog
from koopman_id.readers.columnar.workbook import read_workbook
from koopman_id.readers.request import Request
from koopman_id.readers.tables.table import Table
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


def tables_in(path: Path, request: Request) -> list[Table]:
    """The tables of a log of any kind. A bag has none: it may be too large to read whole."""
    start = _start(path)
    if (path.is_dir() or start.startswith(b"PAR1")) and (root := lerobot_root(path)):
        return read_lerobot(root, path, request.part)
    named_as_bag = path.name == "metadata.yaml" or path.suffix in _BAG_SUFFIXES
    if path.is_dir() or named_as_bag or start.startswith(_BAG_STARTS):
        return []
    if start.startswith(b"ULog"):
        return read_ulog(path)
    if start.startswith(b"PAR1"):
        return [read_parquet(path)]
    if start.startswith(_ZIP_STARTS) and _is_workbook(path):
        return read_workbook(path, request)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("is a workbook of Excel 2003, or has a password; save it as .xlsx or CSV")
    if start.startswith((*_ZIP_STARTS, b"\x93NUMPY")):
        return tables_from_variables(load_npz(path), request)
    if (start.startswith(b"MATLAB") and b"MAT-file" in start) or path.suffix.lower() == ".mat":
        return tables_from_variables(load_matlab(path), request)
    return [read_text(path, request.decimal, request.encoding)]


def _is_workbook(archive: Path) -> bool:
    try:
        with zipfile.ZipFile(archive) as zipped:
            return "xl/workbook.xml" in zipped.namelist()
    except (zipfile.BadZipFile, OSError, NotImplementedError):
        return archive.suffix.lower() == ".xlsx"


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
