"""From serialized messages to objects, with or without the definitions in the bag."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from koopman_core.errors import DataError
from koopman_id.readers.bags.storage import Topic

# The fields of msg/, which a pip installation lacks. A test keeps the two alike.
OWN_TYPES = {
    "koopman_control/msg/Signal": "std_msgs/Header header; string[] name; float64[] value",
    "koopman_control/msg/Snapshot": (
        "uint32 episode; builtin_interfaces/Time start; builtin_interfaces/Time end; "
        "float64 sample_time; string[] output_names; string[] input_names; "
        "float64[] before; float64[] command; float64[] after"
    ),
    "koopman_control/msg/ControllerStatus": (
        "uint8 HOLDING=0; uint8 TRACKING=1; uint8 SAFE=2; std_msgs/Header header; uint8 state; "
        "string reason; uint64 sequence; string[] input_names; float64[] command; "
        "string[] output_names; float64[] measurement; string[] tracked; float64[] reference; "
        "float64 error; float64[] prediction; uint32 reference_id; float64 reference_time; "
        "string solver; float64 step_seconds; uint64 missed_deadlines; float64 violation; "
        "string[] out_of_range; bool reference_began; bool reset; float64[] last_command; "
        "string settings"
    ),
}
_STRAY_BYTES = 4  # What rclpy's serialize_message leaves after an empty array at the end.


@cache
def known_types() -> Typestore:
    """The types of the newest ROS 2 release and of this package."""
    store = get_typestore(Stores.LATEST)
    for name, fields in OWN_TYPES.items():
        store.register(get_types_from_msg(fields.replace("; ", "\n"), name))
    return store


def decoder(name: str, topic: Topic) -> Callable[[bytes], Any]:
    """A function from a serialized message of the topic to its object, or None if it is damaged."""
    store = _store(topic)
    if topic.type not in store.fielddefs:
        raise DataError(
            f"has no definition of {topic.type}, the type of {name}; choose another topic, or "
            "record with ROS 2 Iron or later, which stores the definitions"
        )

    deserialize = store.deserialize_ros1 if topic.ros1 else store.deserialize_cdr

    def decode(data: bytes) -> Any:
        for attempt in (data, data[:-_STRAY_BYTES]):
            # What a short or foreign buffer raises depends on the release of rosbags.
            with suppress(Exception):
                return deserialize(attempt, topic.type)
        return None

    return decode


@cache
def _store(topic: Topic) -> Typestore:
    """The bag's own definitions come first, since a type may differ between releases."""
    known = get_typestore(Stores.EMPTY) if topic.ros1 else known_types()
    if not topic.definition.strip():
        return known
    try:
        types = _parsed(topic)
        if all(known.fielddefs.get(name, ((), None))[1] == t[1] for name, t in types.items()):
            return known
        store = get_typestore(Stores.EMPTY)
        store.register(known.fielddefs | types)
    except (TypesysError, AssertionError):
        return known
    return store


def _parsed(topic: Topic) -> dict[str, Any]:
    if not re.search(r"^\s*module \w+\s*\{", topic.definition, re.MULTILINE):
        return dict(get_types_from_msg(topic.definition, topic.type))
    files = re.split(r"={80}\nIDL: .*\n", topic.definition)
    return {name: t for idl in files if idl.strip() for name, t in get_types_from_idl(idl).items()}
