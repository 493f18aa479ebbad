"""A bag as a sequence of messages to publish: which, in what order, and when."""

import heapq
import struct
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from koopman_core.errors import DataError
from koopman_core.phrases import listed
from koopman_core.signals.fields import JOINT_STATE, SIGNAL, SNAPSHOT
from koopman_id.readers.bags import Bag, Record

NAMESPACE = "replay"
# The part that a topic plays in a run, under the name that the nodes know it by.
ROLES = {
    "outputs": SIGNAL,
    "joint_states": JOINT_STATE,
    "command": "std_msgs/msg/Float64MultiArray",
    "reference": "trajectory_msgs/msg/JointTrajectory",
    "controller/status": "koopman_control/msg/ControllerStatus",
    "robot_description": "std_msgs/msg/String",
    "snapshots": SNAPSHOT,
}
_MEASUREMENTS = ("outputs", "joint_states")
_SECOND = 1_000_000_000
_LONGEST_PAUSE = _SECOND
_WINDOW = 10_000  # Messages. A file without its index is in order only as far as its writer knew.
_STAMP = slice(4, 12)  # A measurement starts with its stamp, behind the four bytes that name CDR.


class Cue(NamedTuple):
    """A serialized message to publish.

    Attributes:
        due: Seconds from the start of the playback, at normal speed.
        clock: The simulated time in nanoseconds, if this message moves it.
    """

    role: str
    data: bytes
    due: float
    clock: int | None


def find_topic(bag: Bag, role: str) -> str | None:
    """The topic that played this role, whatever namespace or remapping it was under."""
    typed = [name for name, topic in sorted(bag.topics.items()) if topic.type == ROLES[role]]
    named = [
        name for name in typed if f"/{name}".removesuffix("s").endswith(f"/{role.rstrip('s')}")
    ]
    found = named or ([] if role == "robot_description" else typed)
    if len(found) > 1:
        raise DataError(f"has {listed(found)}, which could each be {role}; record one robot a bag")
    return found[0] if found else None


def played_topics(bag: Bag) -> dict[str, str]:
    """The topic for each role that is played. Snapshots are not: the recorder makes them anew."""
    found = {role: find_topic(bag, role) for role in ROLES if role != "snapshots"}
    if not any(found[role] for role in _MEASUREMENTS):
        raise DataError("has no JointState or Signal messages; give the bag of a run")
    return {role: topic for role, topic in found.items() if topic}


def cues(bag: Bag, topics: Mapping[str, str]) -> Iterator[Cue]:
    """In the order sent, at the pace of the measurements' stamps, with long pauses cut short.

    A lockstep run is thus played in its simulated time, however fast it ran.
    """
    roles = {topic: role for role, topic in topics.items()}
    now: int | None = None
    elapsed = 0
    for topic, sent, data in _in_order(bag.records(roles)):
        clock = None
        if roles[topic] in _MEASUREMENTS and len(data) >= _STAMP.stop:
            stamp, data = _stamped(data, sent)
            # A little earlier is another publisher's stamp; much earlier is a clock that restarted.
            if now is None or not now - _SECOND <= stamp <= now:
                elapsed += 0 if now is None else min(abs(stamp - now), _LONGEST_PAUSE)
                now = clock = stamp
        yield Cue(roles[topic], data, elapsed / _SECOND, clock)


def _in_order(records: Iterable[Record]) -> Iterator[Record]:
    waiting: list[tuple[int, int, Record]] = []
    for number, record in enumerate(records):
        heapq.heappush(waiting, (record.received, number, record))
        if len(waiting) > _WINDOW:
            yield heapq.heappop(waiting)[-1]
    yield from (record for _, _, record in sorted(waiting))


def _stamped(data: bytes, sent: int) -> tuple[int, bytes]:
    """The stamp and the message. A stamp of zero meant "now", so it becomes the time of sending."""
    layout = "<iI" if data[1] & 1 else ">iI"
    sec, nanosec = struct.unpack(layout, data[_STAMP])
    if sec or nanosec:
        return sec * _SECOND + nanosec, data
    stamp = struct.pack(layout, *divmod(sent, _SECOND))
    return sent, data[: _STAMP.start] + stamp + data[_STAMP.stop :]
