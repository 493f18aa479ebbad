"""Finding the signals of a bag that a selector means.

A selector is a topic, a field, or both, with any of `/ . : [ ]` between its words.
"""

import math
import re
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from koopman_core.errors import DataError, MissingSignalError
from koopman_core.phrases import listed
from koopman_core.signals.fields import JOINT_STATE, SIGNAL, SNAPSHOT, numbers, read
from koopman_core.signals.names import words
from koopman_core.signals.selectors import as_path, exact, loose
from koopman_core.spelling import spelled
from koopman_id.readers.bags.bag import Bag

_PEEKED = 1000  # Messages, so that a slow publisher of some joints is seen beside a fast one.
_COMMANDS = re.compile(r"(command|cmd)[^/]*$")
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
        parts = words(selector)
        named = [topic for topic in self._topics if self._is_named(topic)]
        # A joint's or a signal's own name comes first: it may contain a topic's.
        found = self._sources(dict.fromkeys(named, parts), exactly=True)
        # Commands may be joint states too, with the same names.
        on_side = {t: s for t, s in found.items() if bool(_COMMANDS.search(t)) == (side == "input")}
        found = on_side or found
        is_bare_joint = not on_side and any(
            words(group[0].field) == [*parts, "position"] for group in found.values()
        )
        if is_bare_joint and side == "input":
            raise self.missing(f"has {selector!r} only as a measured joint, which is no command")
        found = found or self._sources(self._after_topic(parts), exactly=False)
        found = found or self._unlisted(self._after_topic(parts))
        if not found and parts:
            anywhere = dict.fromkeys(filter(self._is_decodable, self._topics), parts)
            found = (
                self._sources(anywhere, exactly=True)
                or self._sources(dict.fromkeys(named, parts), exactly=False)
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
        return [topic for topic in self._topics if words(topic)[-1:] == [name]]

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

    def _after_topic(self, parts: list[str]) -> dict[str, list[str]]:
        """The topics that the selector starts with, and the rest of it. Whole names come first."""
        fits = {
            (skipped == 0, len(tail), topic)
            for topic in self._topics
            for skipped in range(len(words(topic)))
            if parts[: len(tail := words(topic)[skipped:])] == tail
        }
        best = max(fits, default=(False, 0))[:2]
        return {topic: parts[size:] for whole, size, topic in sorted(fits) if (whole, size) == best}

    def _sources(self, wanted: dict[str, list[str]], exactly: bool) -> dict[str, list[Source]]:
        found = {}
        for topic, parts in wanted.items():
            fields, kind = self.fields(topic), self._bag.topics[topic].type
            picked = exact(parts, fields, kind) or ([] if exactly else loose(parts, fields, kind))
            if picked:
                found[topic] = [self._source(topic, field) for field in picked]
        return found

    def _unlisted(self, wanted: dict[str, list[str]]) -> dict[str, list[Source]]:
        """An entry of a covariance or a long array, by its whole path."""
        return {
            topic: [self._source(topic, as_path(parts))]
            for topic, parts in wanted.items()
            for message in islice(self._bag.messages([topic]), 1)
            if read(message.content, [as_path(parts)]) != [None]
        }

    def _source(self, topic: str, field: str) -> Source:
        stem = "" if self._is_named(topic) else ".".join(words(topic)) + "."
        return Source(stem + field, topic, field)
