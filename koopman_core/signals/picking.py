"""Picking the wanted signals out of live messages, by the selectors that bags use."""

from collections.abc import Sequence
from typing import Any

from koopman_core.phrases import listed
from koopman_core.signals.fields import SIGNAL, numbers, read, type_name
from koopman_core.signals.names import is_position, split_name, words
from koopman_core.signals.selectors import as_path, exact, loose

_LAYOUTS = 64  # Publishers are few, but one that invents names must not fill the memory.

Places = dict[str, tuple[str, str]]  # The topic and the field of each signal, by its name.


def values_at(places: Places, topic: str, message: Any) -> dict[str, float]:
    """The signals that this message of that topic has, by name."""
    fields = {name: field for name, (where, field) in places.items() if where == topic}
    values = zip(fields, read(message, [*fields.values()]), strict=True) if fields else ()
    return {name: value for name, value in values if value is not None}


class Picker:
    """Finds each signal's field in the first message that has it, and reads it from then on.

    Args:
        items: Selectors, each with `NAME=` in front or else its own name. If there are none, the
            positions or values of the first message on `home` are taken.
        home: The JointState or Signal topic on which a selector that names no topic is sought.

    Attributes:
        selectors: By name, in the order wanted.
        places: The topic and field of each signal that has been found, by name.
    """

    def __init__(self, items: Sequence[str], home: str) -> None:
        self.selectors = dict(map(split_name, items))
        self.places: Places = {}
        self.home = home
        self._routes: dict[str, tuple[str, list[str]]] = {}
        self._layouts: dict[tuple[str, tuple[str, ...]], None] = {}
        self._ambiguous: dict[str, list[str]] = {}

    @property
    def missing(self) -> list[str]:
        """The names of the signals that no message has had yet."""
        return [name for name in self.selectors if name not in self.places]

    @property
    def topics(self) -> set[str]:
        """Those that have, or may turn out to have, a wanted signal."""
        sought = {self.home} if self.missing or not self.selectors else set()
        return sought | {topic for topic, _ in (self._routes | self.places).values()}

    def route(self, name: str, topic: str, field: str) -> None:
        """Seek this signal on the topic that its selector starts with; `field` is the rest."""
        if self._routes.get(name) != (topic, words(field)):
            self._routes[name] = topic, words(field)
            self._layouts.clear()

    def pick(self, topic: str, message: Any) -> dict[str, float]:
        """The wanted signals in a message, by name."""
        if len(self.places) < max(len(self.selectors), 1):
            self._seek(topic, message)
        return values_at(self.places, topic, message)

    def lack(self) -> str:
        """Why the first missing signal has not been found, for a log."""
        name = next(iter(self.missing), "")
        if name in self._ambiguous:
            return f"{self.selectors[name]} means all of {listed(self._ambiguous[name])}; name one"
        topic = self._topic_of(name)
        layouts = [fields for where, fields in self._layouts if where == topic]
        if not layouts:
            return f"on {topic}, no message has arrived"
        lacking = [self.selectors[each] for each in self.missing if self._topic_of(each) == topic]
        offered = [*dict.fromkeys(field for fields in layouts for field in fields)]
        return (
            f"on {topic}, no message has a value for {listed(lacking) or 'any name'}; "
            f"those that arrive have {listed(offered) or 'nothing'}"
        )

    def _topic_of(self, name: str) -> str:
        return self._routes[name][0] if name in self._routes else self.home

    def _seek(self, topic: str, message: Any) -> None:
        fields, kind = tuple(numbers(message)), type_name(type(message))
        if (topic, fields) in self._layouts:
            return
        if len(self._layouts) >= _LAYOUTS:
            self._layouts.clear()
        self._layouts[topic, fields] = None
        if not self.selectors and topic == self.home:
            self.selectors = {f: f for f in fields if kind == SIGNAL or is_position(f)}
        for name in self.missing:
            selector, found = self.selectors[name], []
            if topic == self.home:
                found = [selector] if selector in fields else exact(words(selector), fields, kind)
            if not found and name in self._routes and topic == self._topic_of(name):
                wanted = self._routes[name][1]
                path = as_path(wanted)
                found = exact(wanted, fields, kind) or loose(wanted, fields, kind)
                found = found or [path] * (read(message, [path]) != [None])
            if len(found) == 1:
                self.places[name] = topic, found[0]
            elif found:
                self._ambiguous[name] = found
