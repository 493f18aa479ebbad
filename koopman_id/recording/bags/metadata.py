"""What rosbag2 says about a bag, in metadata.yaml and in each MCAP file: its format version 9."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import yaml
from mcap.records import Metadata
from mcap.stream_reader import StreamReader

from koopman_core.errors import DataError
from koopman_core.files import write_text

Description = dict[str, Any]

RECORD_NAME, RECORD_KEY = "rosbag2", "serialized_metadata"
_ROOT, _TOPICS = "rosbag2_bagfile_information", "topics_with_message_count"


@dataclass
class BagTopic:
    """A topic, and what its publishers offer.

    Attributes:
        definition: The type's .msg text, followed by that of each type it uses.
        offers: The QoS profile of each publisher, as rosbag2 spells it.
    """

    name: str
    type: str
    definition: str
    type_hash: str = ""
    offers: list[dict[str, Any]] = field(default_factory=list)

    def entry(self, count: int) -> Description:
        """Its place in `topics_with_message_count`."""
        described = {
            "name": self.name,
            "type": self.type,
            "serialization_format": "cdr",
            "offered_qos_profiles": self.offers,
            "type_description_hash": self.type_hash,
        }
        return {"topic_metadata": described, "message_count": count}


def describe_file(name: str, first: int, last: int, count: int) -> Description:
    """Its place in `files`. The first and the last message were at these nanoseconds."""
    return {"path": name, **_extent(first, last, count)}


def describe(
    files: Sequence[Description], topics: Sequence[Description], custom_data: Mapping[str, str]
) -> Description:
    """A bag of these files. The entries that several files have for a topic are added up."""
    totals: dict[str, Description] = {}
    for entry in topics:
        total = totals.setdefault(entry["topic_metadata"]["name"], entry | {"message_count": 0})
        total["message_count"] += entry["message_count"]
    starts = [file["starting_time"]["nanoseconds_since_epoch"] for file in files]
    end = max(s + file["duration"]["nanoseconds"] for s, file in zip(starts, files, strict=True))
    return {
        "version": 9,
        "storage_identifier": "mcap",
        **_extent(min(starts), end, sum(file["message_count"] for file in files)),
        _TOPICS: list(totals.values()),
        "compression_format": "",
        "compression_mode": "",
        "relative_file_paths": [file["path"] for file in files],
        "files": list(files),
        "custom_data": dict(custom_data),
        "ros_distro": os.environ.get("ROS_DISTRO", ""),
    }


def add_to_folder(folder: Path, part: Description) -> None:
    """Write metadata.yaml for this file and those that the folder has already."""
    path = folder / "metadata.yaml"
    if path.exists():
        try:
            old = yaml.safe_load(path.read_bytes())[_ROOT]
            files, topics = old["files"] + part["files"], old[_TOPICS] + part[_TOPICS]
            part = describe(files, topics, old["custom_data"])
        except (OSError, yaml.YAMLError, KeyError, TypeError) as error:
            raise DataError(f"{path} is damaged; remove it and run ros2 bag reindex") from error
    write_text(path, as_yaml({_ROOT: part}))


def read_custom_data(file: Path) -> dict[str, str]:
    """From the head of an MCAP file, which the bag of a killed recorder has too."""
    with suppress(Exception), file.open("rb") as stream:  # Any other file simply has none.
        _header, record = islice(StreamReader(stream).records, 2)
        if isinstance(record, Metadata) and record.name == RECORD_NAME:
            return dict(yaml.safe_load(record.metadata[RECORD_KEY])["custom_data"])
    return {}


def as_yaml(document: object) -> str:
    """In the order given."""
    return yaml.safe_dump(document, sort_keys=False, width=2**30)


def _extent(start: int, end: int, count: int) -> Description:
    return {
        "duration": {"nanoseconds": end - start},
        "starting_time": {"nanoseconds_since_epoch": start},
        "message_count": count,
    }
