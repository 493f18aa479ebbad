"""A robot's own messages in a bag, as the Signal and Float64MultiArray that a playback sends.

So a playback needs none of the robot's types, and never publishes one that it might obey.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np

from koopman_core.errors import KoopmanError
from koopman_core.measurements import Assembler
from koopman_core.signals.commands import Layout
from koopman_core.signals.fields import SECOND, SIGNAL, stamp
from koopman_core.signals.names import short_name, split_name, words
from koopman_core.signals.picking import Places, values_at
from koopman_id.readers.bags import Bag, Record
from koopman_id.readers.bags.decoding import decoder, known_types
from koopman_id.readers.bags.selection import Catalog

ARRAY = "std_msgs/msg/Float64MultiArray"


class Translation:
    """What has to be translated for a recorder to get the signals that it had live.

    Args:
        sampling: The live recorder's `outputs` and `inputs`, and its `command_topic` if known.

    Attributes:
        outputs: The outputs' places; empty if a JointState or Signal has them by their names.
        inputs: The inputs' places; empty if they are just the entries of a Float64MultiArray.
    """

    def __init__(self, bag: Bag, sampling: Mapping[str, Any]) -> None:
        self._bag, self._catalog = bag, Catalog(bag)
        outputs, inputs = (_selectors(sampling.get(side)) for side in ("outputs", "inputs"))
        self.outputs: Places = {}
        self.inputs: Places = {}
        with suppress(KoopmanError):  # The recorder will say what it lacks.
            self.outputs = self._outputs(outputs)
        with suppress(KoopmanError):
            self.inputs = self._inputs(inputs, sampling.get("command_topic") or "command")
        self._command = Assembler([*self.inputs])
        self.topics = {topic for topic, _ in (*self.outputs.values(), *self.inputs.values())}
        self._decoders = {topic: decoder(topic, bag.topics[topic]) for topic in self.topics}

    @property
    def sampling(self) -> dict[str, Any]:
        """The parameters that make a recorder give the translated signals their old names."""
        sides = {"outputs": self.outputs, "inputs": self.inputs}
        items = {side: [f"{n}={_word(n)}" for n in names] for side, names in sides.items() if names}
        return items | ({"measurement": "outputs"} if self.outputs else {})

    def translate(self, record: Record) -> Iterator[tuple[str, bytes]]:
        """The role and the serialized message of all that takes this record's place."""
        if record.topic not in self.topics:
            return
        if (message := self._decoders[record.topic](record.data)) is None:
            return
        if values := values_at(self.outputs, record.topic, message):
            sec, nanosec = divmod(stamp(message), SECOND)
            time = _build("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)
            header = _build("std_msgs/msg/Header", stamp=time, frame_id="")
            numbers = np.array([*values.values()])
            yield (
                "outputs",
                _serialized(SIGNAL, header=header, name=[*map(_word, values)], value=numbers),
            )
        values = values_at(self.inputs, record.topic, message)
        if command := self._command.add(record.received, values):
            layout = _build("std_msgs/msg/MultiArrayLayout", dim=[], data_offset=0)
            yield "command", _serialized(ARRAY, layout=layout, data=command.values)

    def _outputs(self, selectors: Mapping[str, str]) -> Places:
        places = {name: self._place(each, "output") for name, each in selectors.items()}
        by_name = all(short_name(name) == short_name(field) for name, (_, field) in places.items())
        return {} if by_name and len({topic for topic, _ in places.values()}) < 2 else places

    def _inputs(self, selectors: Mapping[str, str], command: str) -> Places:
        """As `find_routes` places them live."""
        topics = [topic for topic in self._bag.topics if topic.endswith(f"/{command.lstrip('/')}")]
        unrouted = {name: each for name, each in selectors.items() if not each.startswith("/")}
        places = {}
        for topic, _, message in islice(self._bag.messages(topics if unrouted else ()), 1):
            layout = Layout.of([*unrouted.values()], message)
            if layout.in_order and self._bag.topics[topic].type == ARRAY and unrouted == selectors:
                return {}
            places = {name: (topic, f) for name, f in zip(unrouted, layout.fields, strict=True)}
        for name in selectors.keys() - places.keys():
            topic, _ = places[name] = self._place(selectors[name], "input")
            if words(topic)[-1] not in words(selectors[name]):
                return {}  # It names no topic, so a measured joint must not be taken for it.
        return {name: places[name] for name in selectors}

    def _place(self, selector: str, side: str) -> tuple[str, str]:
        first = self._catalog.select(selector, side)[0]
        return first.topic, first.field


def _selectors(items: str | Sequence[str] | None) -> dict[str, str]:
    return dict(map(split_name, [items] if isinstance(items, str) else items or ()))


def _word(name: str) -> str:
    """A name that cannot be taken for a topic, on which a real robot may be running."""
    return "_".join(words(name))


def _build(kind: str, **fields: Any) -> Any:
    return known_types().types[kind](**fields)


def _serialized(kind: str, **fields: Any) -> bytes:
    return bytes(known_types().serialize_cdr(_build(kind, **fields), kind))
