"""A rosbag2 in MCAP that is readable after every write, however its writer ends."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from mcap.writer import CompressionType, Writer

from koopman_core.errors import KoopmanError, SettingError
from koopman_core.files import PathLike
from koopman_id.recording.bags import metadata
from koopman_id.recording.bags.metadata import BagTopic, Description, as_yaml


class Entry(NamedTuple):
    """A serialized message, its place in the bag's time, and its publisher's time stamp (ns)."""

    time: int
    topic: BagTopic
    data: bytes
    published: int


def check_unused(folder: PathLike) -> None:
    """Raise unless a new bag can go there: the folder is empty, or can be made."""
    path = Path(folder).absolute()
    try:
        nearest = next(place for place in (path, *path.parents) if place.exists())
        is_taken = nearest == path and (not path.is_dir() or any(path.iterdir()))
    except OSError as error:
        raise _unusable(folder, error.strerror) from error
    if is_taken:
        raise SettingError(f"{folder} exists already; name a new folder for the bag")
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise _unusable(folder, f"{nearest} is not a folder that can be written to")


class BagWriter:
    """Writes the file NAME_PART.mcap, which must be new. One that gets no message is removed.

    Args:
        part: 0 begins a bag, and a higher number adds a file to it.
        custom_data: Kept in the bag's metadata.

    Attributes:
        counts: The messages that are safely written, by topic.
    """

    def __init__(
        self, folder: PathLike, part: int = 0, custom_data: Mapping[str, str] | None = None
    ) -> None:
        if part == 0:
            check_unused(folder)
        self.folder = Path(folder)
        self.path = self.folder / f"{self.folder.resolve().name}_{part}.mcap"
        self.counts: Counter[str] = Counter()
        self._custom_data = custom_data or {}
        self._channels: dict[str, tuple[int, BagTopic]] = {}
        self._span: tuple[int, int] | None = None
        self._made_folder = not self.folder.exists()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("xb")
        except OSError as error:
            raise _unusable(folder, error.strerror) from error
        self._mcap = Writer(self._file, compression=CompressionType.NONE)
        with self._giving_up_on_error():
            self._mcap.start(profile="ros2")
            self._add_description()
            self._mcap.flush()

    @property
    def is_open(self) -> bool:
        """False after `close`, and after a write has failed."""
        return not self._file.closed

    def write(self, entries: Iterable[Entry]) -> None:
        """Hand these to the operating system, so that they outlive this process."""
        counts: Counter[str] = Counter()
        with self._giving_up_on_error():
            for time, topic, data, published in entries:
                self._mcap.add_message(self._channel(topic), time, data, published)
                first, last = self._span or (time, time)
                self._span = min(first, time), max(last, time)
                counts[topic.name] += 1
            self._mcap.flush()
        self.counts += counts

    def close(self) -> None:
        """Write the index and metadata.yaml, and bring both to the disk."""
        if not self.is_open:
            return
        with self._giving_up_on_error():
            description = self._add_description()
            self._mcap.finish()
            self._file.flush()
            os.fsync(self._file.fileno())
        self._end()
        if self.counts:
            metadata.add_to_folder(self.folder, description)

    def _channel(self, topic: BagTopic) -> int:
        if topic.name not in self._channels:
            schema = self._mcap.register_schema(topic.type, "ros2msg", topic.definition.encode())
            details = {
                "offered_qos_profiles": as_yaml(topic.offers),
                "topic_type_hash": topic.type_hash,
            }
            channel = self._mcap.register_channel(topic.name, "cdr", schema, details)
            self._channels[topic.name] = channel, topic
        return self._channels[topic.name][0]

    def _add_description(self) -> Description:
        """rosbag2 puts one at each end of a file, and reads the last."""
        file = metadata.describe_file(self.path.name, *self._span or (0, 0), self.counts.total())
        topics = [topic.entry(self.counts[name]) for name, (_, topic) in self._channels.items()]
        description = metadata.describe([file], topics, self._custom_data)
        self._mcap.add_metadata(metadata.RECORD_NAME, {metadata.RECORD_KEY: as_yaml(description)})
        return description

    @contextmanager
    def _giving_up_on_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._end()
            kept = f"the first {self.counts.total():,} messages can be read; " * bool(self.counts)
            raise KoopmanError(
                f"cannot write more to {self.path}: {error.strerror}; {kept}"
                "make room or choose another place"
            ) from error

    def _end(self) -> None:
        with suppress(OSError):  # It tries again to write what did not fit, and closes even so.
            self._file.close()
        if not self.counts:
            with suppress(OSError):
                self.path.unlink()
                if self._made_folder:
                    self.folder.rmdir()


def _unusable(folder: PathLike, reason: str | None) -> SettingError:
    return SettingError(f"cannot record a bag to {folder}: {reason}; choose another place")
