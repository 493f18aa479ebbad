"""A bag's messages in order, whether it is split, compressed, or left by a killed recorder."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import zstandard

from koopman_core.errors import DataError
from koopman_core.files import PathLike
from koopman_core.phrases import counted, listed
from koopman_id.readers.bags import cut_mcap, cut_sqlite
from koopman_id.readers.bags.decoding import decoder
from koopman_id.readers.bags.storage import IndexedStorage, Record, Storage, Topic

_ROS1 = b"#ROSBAG"
_ZSTD = b"\x28\xb5\x2f\xfd"
_STORAGE_NAME = re.compile(r"[^.].*\.((mcap|db3)(\.zstd)?|bag)")


class Message(NamedTuple):
    """A decoded message, and the nanosecond at which it was received."""

    topic: str
    received: int
    content: Any


class Bag:
    """An open bag.

    Attributes:
        files: Its storage files, in the order recorded.
        topics: The topics that have messages, by full name.
    """

    def __init__(self, storages: dict[Path, Storage], notes: list[str]) -> None:
        self.files, self._storages = list(storages), storages
        self._notes = notes
        self._undecoded: set[tuple[str, int]] = set()
        self.topics: dict[str, Topic] = {}
        for storage in storages.values():
            self.topics |= storage.topics

    @property
    def notes(self) -> list[str]:
        """What was wrong with the bag. Ask after reading, which may find more."""
        notes = list(self._notes)
        if cut := [file.name for file, storage in self._storages.items() if storage.damaged]:
            notes.append(f"{listed(cut)} is cut off or damaged; read the messages that are whole")
        if self._undecoded:
            topics = listed(sorted({topic for topic, _ in self._undecoded}))
            notes.append(f"left out {counted(len(self._undecoded), 'damaged message')} on {topics}")
        return notes

    def records(self, topics: Collection[str] | None = None) -> Iterator[Record]:
        """The serialized messages on those topics, or on all, in the order received."""
        for storage in self._storages.values():
            for record in storage.records(self.topics if topics is None else topics):
                if record.data.startswith(_ZSTD):  # Serialized data does not start so.
                    with suppress(zstandard.ZstdError):
                        unpacker = zstandard.ZstdDecompressor().decompressobj()
                        record = record._replace(data=unpacker.decompress(record.data))
                yield record

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """The decoded messages on those topics, in the order received. Arrays are NumPy's."""
        decoders: dict[str, Callable[[bytes], Any]] = {
            name: decoder(name, self.topics[name]) for name in topics if name in self.topics
        }
        for topic, received, data in self.records(decoders):
            if (content := decoders[topic](data)) is None:
                self._undecoded.add((topic, received))
            else:
                yield Message(topic, received, content)


@contextmanager
def open_bag(path: PathLike) -> Iterator[Bag]:
    """Open a bag's folder, its `metadata.yaml`, or one of its storage files.

    Its errors are worded to follow the path; see `blaming`.
    """
    path = Path(path)
    with ExitStack() as cleanup:
        try:
            files, notes = _storage_files(path.parent if path.name == "metadata.yaml" else path)
            bag = Bag({file: _open(file, cleanup) for file in files}, notes)
        except OSError as error:
            raise DataError(f"cannot be read: {error.strerror or error}") from error
        if not bag.topics:
            raise DataError("holds no whole message; record again")
        yield bag


def _storage_files(path: Path) -> tuple[list[Path], list[str]]:
    """The files in the order recorded. They describe themselves, so metadata.yaml is optional."""
    if not path.is_dir():
        return [path], []
    names = {file.name for file in path.iterdir() if _STORAGE_NAME.fullmatch(file.name)}
    # A recorder that is killed while compressing leaves both forms of a file.
    names -= {name + ".zstd" for name in names}
    if not names:
        raise DataError("holds no bag and no table; give a bag's folder, or the data files")
    notes = []
    if all(name.endswith(".bag") for name in names):
        notes.append(f"read {counted(len(names), 'ROS 1 bag')} as one, in the order of their names")
    elif not (path / "metadata.yaml").is_file():
        notes.append("the bag has no metadata.yaml, as when its recorder is killed")
    else:
        metadata = (path / "metadata.yaml").read_text(errors="replace")
        promised = set(re.findall(r"[^\s/'\"]+\.(?:mcap|db3)\b", metadata))
        if lost := sorted(p for p in promised if not any(p in name for name in names)):
            notes.append(f"metadata.yaml lists {listed(lost)}, which the folder lacks")
    ordered = sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(12), name))
    return [path / name for name in ordered], notes


def _open(path: Path, cleanup: ExitStack) -> Storage:
    if _start(path).startswith(_ROS1):
        try:
            return IndexedStorage(path, cleanup, ros1=True)
        except Exception as error:  # rosbags has many ways to refuse a file that ends early.
            raise DataError(
                f"{path.name} is a ROS 1 bag that cannot be read ({error}); if its recorder was "
                "killed, mend it with: rosbag reindex"
            ) from error
    if _start(path).startswith(_ZSTD):
        path = _unpacked(path, Path(cleanup.enter_context(TemporaryDirectory())))
    if unfinished := bool(cut_sqlite.journals(path)):
        path = cut_sqlite.recovered(path, Path(cleanup.enter_context(TemporaryDirectory())))
    storage: Storage | None = None
    if not cut_sqlite.is_cut(path):
        with suppress(Exception):
            storage = IndexedStorage(path, cleanup)
    storage = storage or _salvaged(path, cleanup)
    storage.damaged |= unfinished
    return storage


def _salvaged(path: Path, cleanup: ExitStack) -> Storage:
    # A file too short to tell holds no message, whichever way it is read.
    if _start(path).startswith(cut_mcap.MAGIC) or path.stat().st_size < cut_sqlite.HEADER_SIZE:
        return cut_mcap.CutMcap(path)
    if _start(path) == cut_sqlite.MAGIC:
        return cut_sqlite.CutSqlite(path, cleanup)
    raise DataError(f"{path.name} is neither MCAP nor sqlite3; remove it from the bag")


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(len(cut_sqlite.MAGIC))


def _unpacked(path: Path, folder: Path) -> Path:
    """As much of a compressed file as there is."""
    target = folder / path.stem
    with path.open("rb") as source, target.open("wb") as sink, suppress(zstandard.ZstdError):
        zstandard.ZstdDecompressor().copy_stream(source, sink)
    return target
