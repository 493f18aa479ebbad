"""What a bag's storage file offers, and reading one that was closed properly."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from rosbags import rosbag1, rosbag2


class Topic(NamedTuple):
    """A topic's type, such as `std_msgs/msg/Float64`, and its definition if the bag has it."""

    type: str
    definition: str = ""
    ros1: bool = False


class Record(NamedTuple):
    """A serialized message, and the nanosecond at which it was received."""

    topic: str
    received: int
    data: bytes


class Storage(Protocol):
    """One MCAP, sqlite3 or ROS 1 file. `topics` lists those that have messages."""

    topics: dict[str, Topic]
    damaged: bool

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """The whole messages on those topics, in the order received."""


class IndexedStorage:
    """A complete file, whose index lets `rosbags` skip the topics that are not wanted."""

    def __init__(self, path: Path, cleanup: ExitStack, ros1: bool = False) -> None:
        self._reader: Any = cleanup.enter_context((rosbag1 if ros1 else rosbag2).Reader(path))
        self._connections = [c for c in self._reader.connections if c.msgcount]
        self.topics = {c.topic: Topic(c.msgtype, c.msgdef.data, ros1) for c in self._connections}
        self.damaged = False

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        if connections := [c for c in self._connections if c.topic in topics]:
            try:
                for connection, received, data in self._reader.messages(connections):
                    yield Record(connection.topic, received, bytes(data))
            except Exception:  # Damage surfaces as an error of rosbags, SQLite or a decompressor.
                self.damaged = True
