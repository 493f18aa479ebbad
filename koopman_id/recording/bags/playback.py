"""A bag as a sequence of messages to publish: which, in what order, and when."""

import heapq
import json
import struct
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from koopman_core.errors import DataError
from koopman_core.phrases import listed
from koopman_core.signals.fields import JOINT_STATE, JOINT_TRAJECTORY, SECOND, SIGNAL, SNAPSHOT
from koopman_id.readers.bags import Bag, Record
from koopman_id.recording.bags.metadata import read_custom_data
from koopman_id.recording.bags.translation import ARRAY, Translation

NAMESPACE = "replay"
RECORDER_KEY = "koopman_recorder"  # In a bag's custom data: how the live recorder sampled, as JSON.
SAMPLING = ("measurement", "outputs", "inputs", "sample_time", "command_timeout", "detect_frozen")
# The part that a topic plays in a run, under the name that the nodes know it by.
ROLES = {
    "outputs": SIGNAL,
    "joint_states": JOINT_STATE,
    "command": ARRAY,
    "reference": JOINT_TRAJECTORY,
    "controller/status": "koopman_control/msg/ControllerStatus",
    "robot_description": "std_msgs/msg/String",
    "snapshots": SNAPSHOT,
}
_MEASUREMENTS = ("outputs", "joint_states")
_LONGEST_PAUSE = SECOND  # Enough for a viewer to notice it.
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


def find_topic(bag: Bag, role: str, taken: Collection[str] = ()) -> str | None:
    """The topic that played this role, whatever namespace or remapping it was under."""
    free = [name for name in sorted(bag.topics) if name not in taken]
    typed = [name for name in free if bag.topics[name].type == ROLES[role]]
    named = [
        name for name in typed if f"/{name}".removesuffix("s").endswith(f"/{role.rstrip('s')}")
    ]
    found = named or ([] if role == "robot_description" else typed)
    if len(found) > 1:
        raise DataError(f"has {listed(found)}, which could each be {role}; record one robot a bag")
    return found[0] if found else None


def first_message(bag: Bag, role: str) -> Any:
    """The first message of the topic that played this role; None if there is none."""
    topic = find_topic(bag, role)
    return next((message.content for message in bag.messages([topic])), None) if topic else None


class Playback:
    """What is played of a bag. Snapshots are not: the recorder makes them anew.

    Attributes:
        sampling: The parameters with which a recorder gets the snapshots of the live run.

    Raises:
        DataError: If the bag has no measurements, or those of several robots.
    """

    def __init__(self, bag: Bag) -> None:
        if any(topic.ros1 for topic in bag.topics.values()):
            raise DataError("is a ROS 1 bag; convert it with rosbags-convert to play it")
        self._bag = bag
        live = _live_sampling(bag)
        self._translation = translation = Translation(bag, live)
        self.sampling = {name: live[name] for name in SAMPLING if live.get(name) is not None}
        self.sampling |= translation.sampling
        translated = {"outputs": translation.outputs, "command": translation.inputs}
        roles = [role for role in ROLES if role != "snapshots" and not translated.get(role)]
        commands = {topic for topic, _ in translation.inputs.values()}
        found = {find_topic(bag, role, commands): role for role in roles}
        self._roles = {topic: role for topic, role in found.items() if topic}
        if not (translation.outputs or set(_MEASUREMENTS) & set(self._roles.values())):
            raise DataError("has no JointState or Signal messages; give the bag of a run")

    def cues(self) -> Iterator[Cue]:
        """In the order sent, at the pace of the measurements' stamps, with long pauses cut short.

        A lockstep run is thus played in its simulated time, however fast it ran.
        """
        now: int | None = None
        elapsed = 0
        for role, sent, data in self._messages():
            clock = None
            if role in _MEASUREMENTS and len(data) >= _STAMP.stop:
                stamp, data = _stamped(data, sent)
                # A little earlier is another publisher's stamp; much earlier, a restarted clock's.
                if now is None or not now - SECOND <= stamp <= now:
                    elapsed += 0 if now is None else min(abs(stamp - now), _LONGEST_PAUSE)
                    now = clock = stamp
            yield Cue(role, data, elapsed / SECOND, clock)

    def _messages(self) -> Iterator[tuple[str, int, bytes]]:
        for record in _in_order(self._bag.records(self._translation.topics | {*self._roles})):
            if record.topic in self._roles:
                yield self._roles[record.topic], record.received, record.data
            for role, data in self._translation.translate(record):
                yield role, record.received, data


def _live_sampling(bag: Bag) -> dict[str, Any]:
    """The live recorder's settings: as the launch noted them, or as its snapshots show them."""
    with suppress(KeyError, ValueError, TypeError, AttributeError):
        return dict(json.loads(read_custom_data(bag.files[0])[RECORDER_KEY]))
    signal = first_message(bag, "outputs")
    settings: dict[str, Any] = {"measurement": "outputs" if signal else "joint_states"}
    if snapshot := first_message(bag, "snapshots"):
        if signal is None or not set(signal.name) & set(snapshot.output_names):
            settings["measurement"] = "joint_states"
        settings["outputs"], settings["inputs"] = snapshot.output_names, snapshot.input_names
        settings["sample_time"] = snapshot.sample_time
    return settings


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
        return sec * SECOND + nanosec, data
    stamp = struct.pack(layout, *divmod(sent, SECOND))
    return sent, data[: _STAMP.start] + stamp + data[_STAMP.stop :]
