"""Reading a sqlite3 storage file that a killed recorder left with a journal, or cut short."""

import os
import shutil
import sqlite3
import struct
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from koopman_id.readers.bags.storage import Record, Topic

MAGIC = b"SQLite format 3\0"
HEADER_SIZE = 100
_TABLE_LEAF = b"\x0d"  # The first byte of a page that holds rows.


def journals(path: Path) -> list[Path]:
    """The files beside a database that hold changes which it does not have yet."""
    beside = (path.with_name(path.name + suffix) for suffix in ("-wal", "-journal"))
    return [journal for journal in beside if journal.is_file() and journal.stat().st_size]


def is_cut(path: Path) -> bool:
    """Whether it is a database shorter than its header says. SQLite would pad it with zeros."""
    size, count = _pages(path)
    return path.stat().st_size < size * count


def recovered(path: Path, folder: Path) -> Path:
    """A copy with its journal applied. The bag itself stays untouched."""
    for file in (path, *journals(path)):
        shutil.copyfile(file, folder / file.name)
    with closing(sqlite3.connect(folder / path.name)) as copy, suppress(sqlite3.DatabaseError):
        copy.execute("PRAGMA journal_mode = DELETE")
    return folder / path.name


class CutSqlite:
    """Every whole row of the file. The tables of a bag can be told apart by their columns."""

    def __init__(self, path: Path, cleanup: ExitStack) -> None:
        self.damaged = is_cut(path)
        self._saved = cleanup.enter_context(closing(sqlite3.connect("")))  # A temporary file.
        self._saved.execute("CREATE TABLE messages(id INTEGER PRIMARY KEY, topic, received, data)")
        topics, definitions, used = {}, {}, set()
        for row in _leaf_rows(path):
            match row:
                case (_, int(topic_id), int(), bytes(), _):
                    self._saved.execute("REPLACE INTO messages VALUES (?, ?, ?, ?)", row[:4])
                    used.add(topic_id)
                case (_, str(kind), "ros2msg" | "ros2idl", str(definition), _):
                    definitions[kind] = definition
                case (topic_id, str(name), str(kind), "cdr", _):
                    topics[topic_id] = (name, kind)
                case ():
                    self.damaged = True
        self._names = {key: name for key, (name, _) in topics.items() if key in used}
        self.topics = {
            name: Topic(topics[key][1], definitions.get(topics[key][1], ""))
            for key, name in self._names.items()
        }

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = ", ".join(str(key) for key, name in self._names.items() if name in topics)
        query = f"SELECT * FROM messages WHERE topic IN ({wanted}) ORDER BY received, id"
        for _, key, received, data in self._saved.execute(query):
            yield Record(self._names[key], received, data)


def _pages(path: Path) -> tuple[int, int]:
    """The size of a database's pages, and how many its header says that it has."""
    with path.open("rb") as file:
        magic, size, count = struct.unpack(">16sH10xI", file.read(32).ljust(32, b"\0"))
    return 65536 if size == 1 else max(size, 512), count if magic == MAGIC else 0


def _leaf_rows(path: Path) -> Iterator[tuple[Any, ...]]:
    """The id and the next four columns of each row of any table, and () for what is not whole.

    SQLite cannot reach them itself, since the pages that lead to the oldest rows may have been
    written last. So each leaf in turn is made page 2 of a copy, the root of its only table.
    """
    size = _pages(path)[0]
    count = path.stat().st_size // size
    with TemporaryDirectory() as folder, path.open("rb") as source:
        copy = Path(folder, "copy.db3")
        with closing(sqlite3.connect(copy)) as database:
            database.executescript(f"PRAGMA page_size = {size}; CREATE TABLE t(a, b, c, d, e)")
        with copy.open("r+b", buffering=0) as pages:
            os.pwrite(pages.fileno(), count.to_bytes(4, "big"), 28)
            pages.seek(source.seek(size))
            shutil.copyfileobj(source, pages)
            for page in (os.pread(source.fileno(), size, n * size) for n in range(1, count)):
                if page.startswith(_TABLE_LEAF):
                    os.pwrite(pages.fileno(), page, size)
                    yield from _rows(copy)


def _rows(path: Path) -> Iterator[tuple[Any, ...]]:
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
        # One at a time, so that a row which is not whole takes no other along.
        for key in _fetched(database, "SELECT rowid FROM t"):
            yield from _fetched(database, "SELECT rowid, b, c, d, e FROM t WHERE rowid = ?", key)


def _fetched(database: sqlite3.Connection, query: str, values: tuple[int, ...] = ()) -> list[Any]:
    try:
        return database.execute(query, values).fetchall()
    except sqlite3.DatabaseError:
        return [()]
