"""Telling what kind of file a path is, by its content, and calling the reader for it."""

from pathlib import Path

from koopman_core.errors import DataError
from koopman_id.readers.arrays.matlab import load_matlab
from koopman_id.readers.arrays.npz import load_npz
from koopman_id.readers.arrays.variables import tables_from_variables
from koopman_id.readers.log import Log
from koopman_id.readers.request import Request
from koopman_id.readers.tables.tabular import log_from_tables
from koopman_id.readers.text.parsing import read_text

_BAG_STARTS = (b"\x89MCAP", b"SQLite format", b"\x28\xb5\x2f\xfd")
_BAG_SUFFIXES = (".mcap", ".db3")


def read_log(path: Path, request: Request) -> Log:
    """The requested signals of a text table, NumPy file, MATLAB file or ROS 2 bag."""
    start = _start(path)
    if (
        path.is_dir()
        or path.name == "metadata.yaml"
        or path.suffix in _BAG_SUFFIXES
        or start.startswith(_BAG_STARTS)
    ):
        from koopman_id.readers.bags.reading import log_from_bag  # rosbags is slow to import.

        return log_from_bag(path, request)
    if start.startswith(b"#ROSBAG"):
        raise DataError("is a ROS 1 bag; convert it with rosbags-convert")
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x93NUMPY")):
        tables = tables_from_variables(load_npz(path), request)
    elif (start.startswith(b"MATLAB") and b"MAT-file" in start) or path.suffix.lower() == ".mat":
        tables = tables_from_variables(load_matlab(path), request)
    else:
        tables = [read_text(path, request.decimal or None, request.encoding or None)]
    return log_from_tables(tables, request)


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
