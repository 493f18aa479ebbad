"""Reading a sqlite3 storage file that a killed recorder left with a journal, or cut short."""

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from koopman_id.readers.bags.storage import Record, Topic

MAGIC = b"SQLite format 3\0"
_SMALLEST_PAGE = 512


def journals(path: Path) -> list[Path]:
    """The files beside a database that hold changes which it does not have yet."""
    beside = (path.with_name(path.name + suffix) for suffix in ("-wal", "-journal"))
    return [journal for journal in beside if journal.is_file() and journal.stat().st_size]


class CutSqlite:
    """The rows that can still be reached. SQLite recovers a copy, so the bag stays untouched."""

    def __init__(self, path: Path, cleanup: ExitStack) -> None:
        folder = Path(cleanup.enter_context(TemporaryDirectory()))
        for file in (path, *journals(path)):
            shutil.copyfile(file, folder / file.name)
        was_cut = _drop_partial_page(folder / path.name)
        self.damaged = was_cut or bool(journals(path))
        self._database = cleanup.enter_context(closing(sqlite3.connect(folder / path.name)))
        # Without this, SQLite refuses a file that is shorter than its header says.
        self._query("PRAGMA writable_schema = ON")
        definitions = {}
        if self._query("SELECT 1 FROM sqlite_master WHERE name = 'message_definitions'"):
            definitions = dict(
                self._query(
                    "SELECT topic_type, encoded_message_definition FROM message_definitions"
                )
            )
        self._rows = self._reachable_rows()
        used = {topic_id for _, _, topic_id in self._rows}
        topics = [row for row in self._query("SELECT id, name, type FROM topics") if row[0] in used]
        self._names = {topic_id: name for topic_id, name, _ in topics}
        self.topics = {name: Topic(kind, definitions.get(kind, "")) for _, name, kind in topics}

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        for received, row_id, topic_id in self._rows:
            if self._names.get(topic_id) in topics:
                for (data,) in self._query("SELECT data FROM messages WHERE id = ?", row_id):
                    yield Record(self._names[topic_id], received, data)

    def _reachable_rows(self) -> list[tuple[int, int, int]]:
        """Receive time, id and topic of the rows up to the first that is lost, by time."""
        rows: list[tuple[int, int, int]] = []
        try:
            for row in self._database.execute(
                "SELECT timestamp, id, topic_id FROM messages NOT INDEXED ORDER BY id"
            ):
                rows.append(row)
        except sqlite3.DatabaseError:
            self.damaged = True
        return sorted(rows)

    def _query(self, statement: str, *values: int) -> list[Any]:
        try:
            return self._database.execute(statement, values).fetchall()
        except sqlite3.DatabaseError:
            self.damaged = True
            return []


def _drop_partial_page(path: Path) -> bool:
    """SQLite would fill up half a page with zeros, and read them as messages."""
    with path.open("r+b") as file:
        stated = int.from_bytes(file.read(18)[16:], "big")
        page = 65536 if stated == 1 else max(stated, _SMALLEST_PAGE)
        size = path.stat().st_size
        file.truncate(size - size % page)
    return size % page > 0
