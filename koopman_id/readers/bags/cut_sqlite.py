"""Reading a sqlite3 storage file that a killed recorder left with a journal, or cut short."""

import mmap
import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from koopman_id.readers.bags.sqlite_pages import Pages
from koopman_id.readers.bags.storage import Record, Topic

MAGIC = b"SQLite format 3\0"
HEADER_SIZE = 100


def journals(path: Path) -> list[Path]:
    """The files beside a database that hold changes which it does not have yet."""
    beside = (path.with_name(path.name + suffix) for suffix in ("-wal", "-journal"))
    return [journal for journal in beside if journal.is_file() and journal.stat().st_size]


def is_cut(path: Path) -> bool:
    """Whether it is a database shorter than its header says. SQLite would pad it with zeros."""
    with path.open("rb") as file:
        header = file.read(HEADER_SIZE).ljust(HEADER_SIZE, b"\0")
    return header.startswith(MAGIC) and path.stat().st_size < Pages(header).stated_size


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
        with path.open("rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._pages = Pages(cleanup.enter_context(content))
        self.damaged = is_cut(path)
        messages, topics, definitions = {}, {}, {}
        for cell in self._pages.cells():
            match self._pages.row(cell):
                case (int(row_id), int(topic_id), int(received), bytes()):
                    messages[row_id] = (received, row_id, topic_id, cell)
                case (_, str(kind), "ros2msg" | "ros2idl", str(definition), *_):
                    definitions[kind] = definition
                case (int(topic_id), str(name), str(kind), "cdr", *_):
                    topics[topic_id] = (name, kind)
                case ():
                    self.damaged = True
        self._messages = [
            (topics[topic_id][0], received, cell)
            for received, _, topic_id, cell in sorted(messages.values())
            if topic_id in topics
        ]
        used = {name for name, _, _ in self._messages}
        self.topics = {
            name: Topic(kind, definitions.get(kind, ""))
            for name, kind in topics.values()
            if name in used
        }

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        for topic, received, cell in self._messages:
            if topic in topics and isinstance(data := self._pages.row(cell)[-1], bytes):
                yield Record(topic, received, data)
