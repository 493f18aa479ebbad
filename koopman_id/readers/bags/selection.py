"""Finding the signals of a bag that a selector means.

A selector is a topic, a field, or both, with any of `/ . : [ ]` between its words.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from koopman_core.errors import DataError
from koopman_core.phrases import MissingSignalError, listed
from koopman_core.spelling import spelled
from koopman_id.readers.bags.bag import Bag
from koopman_id.readers.bags.fields import JOINT_STATE, SIGNAL, SNAPSHOT, numbers

_PEEKED = 1000  # Messages, where several publishers may each name some of the signals.
_HOUSEKEEPING = re.compile(
    r"rcl_interfaces/|rosbag2_interfaces/|rosgraph_msgs/|visualization_msgs/"
)


class Source(NamedTuple):
    """A signal, and where in the bag it is."""

    name: str
    topic: str
    field: str


class Catalog:
    """The signals that a bag offers, looked up as they are needed."""

    def __init__(self, bag: Bag) -> None:
        self._bag = bag
        self._fields: dict[str, list[str]] = {}
        self._topics = [
            name
            for name, topic in sorted(bag.topics.items())
            if topic.type != SNAPSHOT and not _HOUSEKEEPING.match(topic.type)
        ]

    def select(self, selector: str, side: str) -> list[Source]:
        """The signals that the selector picks, all of one topic. `side` words the error."""
        words = _words(selector)
        named = [topic for topic in self._topics if self._is_named(topic)]
        # A joint's or a signal's own name comes first: it may contain a topic's.
        found = self._sources(dict.fromkeys(named, words), exactly=True)
        is_bare_joint = any(
            _words(group[0].field) == [*words, "position"] for group in found.values()
        )
        if is_bare_joint and side == "input":
            raise self.missing(f"has {selector!r} only as a measured joint, which is no command")
        found = found or self._sources(self._after_topic(words), exactly=False)
        if not found and words:
            anywhere = dict.fromkeys(filter(self._is_decodable, self._topics), words)
            found = (
                self._sources(anywhere, exactly=True)
                or self._sources(dict.fromkeys(named, words), exactly=False)
                or self._sources(anywhere, exactly=False)
            )
        if len(found) > 1:
            raise DataError(
                f"{selector!r} could be on {listed(list(found))}; put the topic in front of it"
            )
        if not found:
            raise self.missing(f"has no signal {selector!r} for {spelled(side + 's')}")
        return found.popitem()[1]

    def own_topics(self, name: str) -> list[str]:
        """The topics of that name, in any namespace."""
        return [topic for topic in self._topics if _words(topic)[-1:] == [name]]

    def fields(self, topic: str) -> list[str]:
        """The topic's signals. Joint fields that are never a number are absent."""
        if topic not in self._fields:
            first = islice(self._bag.messages([topic]), _PEEKED if self._is_named(topic) else 5)
            values = (item for message in first for item in numbers(message.content).items())
            self._fields[topic] = list({name: 0 for name, value in values if not math.isnan(value)})
        return self._fields[topic]

    def missing(self, problem: str) -> MissingSignalError:
        """An error that lists what the bag does have."""
        offers = [
            f"\n  {topic}: {listed(self.fields(topic), 18)}"
            for topic in self._topics
            if self._is_decodable(topic) and self.fields(topic)
        ]
        return MissingSignalError(
            f"{problem}; give a topic, TOPIC.FIELD or a joint from:{''.join(offers) or ' nothing'}"
        )

    def _is_named(self, topic: str) -> bool:
        return self._bag.topics[topic].type in (JOINT_STATE, SIGNAL)

    def _is_decodable(self, topic: str) -> bool:
        with suppress(DataError):
            self.fields(topic)
        return topic in self._fields

    def _after_topic(self, words: list[str]) -> dict[str, list[str]]:
        """The topics that the selector starts with, and the rest of it. Whole names come first."""
        fits = {
            (skipped == 0, len(tail), topic)
            for topic in self._topics
            for skipped in range(len(_words(topic)))
            if words[: len(tail := _words(topic)[skipped:])] == tail
        }
        best = max(fits, default=(False, 0))[:2]
        return {topic: words[size:] for whole, size, topic in sorted(fits) if (whole, size) == best}

    def _sources(self, wanted: dict[str, list[str]], exactly: bool) -> dict[str, list[Source]]:
        found = {}
        for topic, words in wanted.items():
            fields, kind = self.fields(topic), self._bag.topics[topic].type
            picked = _exact(words, fields, kind) or ([] if exactly else _loose(words, fields, kind))
            if picked:
                stem = "" if self._is_named(topic) else ".".join(_words(topic)) + "."
                found[topic] = [Source(stem + field, topic, field) for field in picked]
        return found


def _words(text: str) -> list[str]:
    return re.findall(r"[^/.:\[\]*\s]+", text)


def _exact(words: list[str], fields: Sequence[str], kind: str) -> list[str]:
    """One field by its full name. A joint's comes in either order, and alone means its position."""
    spellings = [words]
    if kind == JOINT_STATE:
        spellings += [[*words[1:], *words[:1]], [*words, "position"]]
    for spelling in spellings:
        if exact := [field for field in fields if _words(field) == spelling]:
            return exact[:1]
    return []


def _loose(words: list[str], fields: Sequence[str], kind: str) -> list[str]:
    """All the fields that contain the words. No words mean all, or the joints' positions."""
    if kind == JOINT_STATE and not words:
        return _loose(["position"], fields, kind) or _loose(["velocity"], fields, kind) or [*fields]
    if kind == JOINT_STATE and len(words) == 2 and words[1].isdecimal():
        return _loose(words[:1], fields, kind)[int(words[1]) :][:1]
    if kind == SIGNAL and words[:1] == ["value"]:
        return _loose(words[1:], fields, kind)
    return [
        field
        for field in fields
        if any(_words(field)[i : i + len(words)] == words for i in range(len(_words(field))))
    ]
