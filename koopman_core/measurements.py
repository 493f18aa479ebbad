"""Whole measurements from messages that name their values in any order, or carry only some."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array
from koopman_core.settings import Settings, parameter

JOINT_FIELDS = ("position", "velocity", "effort")
_LAYOUTS = 64  # Publishers are few, but one that invents names must not fill the memory.


@dataclass(frozen=True)
class MeasurementSettings(Settings):
    """The parameters of every node that reads measurements."""

    measurement: str = parameter(
        "joint_states",
        "The topic to measure from: joint_states (JointState) or outputs (Signal).",
        choices=("joint_states", "outputs"),
    )
    lockstep: bool = parameter(
        False, "The plant waits for one command per measurement, so no message may be lost."
    )


class Measurement(NamedTuple):
    """Values in the order asked for, possibly not finite, at a stamp in nanoseconds."""

    stamp: int
    values: Array


class Assembler:
    """Collects named signals from the messages of one topic.

    A measurement is whole once every signal has been renewed, so it comes at the rate of the
    slowest publisher and stops when any of them does. A joint gives the signals `JOINT.position`,
    `JOINT.velocity` and `JOINT.effort`, and its bare name means its position.

    Attributes:
        names: The signals wanted. If empty, the first message's values or positions are taken.
    """

    def __init__(self, names: Sequence[str] = ()) -> None:
        self._last_stamp: int | None = None
        self._want(names)

    def add(
        self, stamp: int, names: Sequence[str], fields: Mapping[str, Sequence[float]]
    ) -> Measurement | None:
        """Take in a message, and return the measurement that it completes, if any.

        `fields` maps "value", or each of `JOINT_FIELDS`, to one number per name. A field of any
        other length is absent: there is no telling whose numbers it holds.
        """
        present = tuple([field for field, values in fields.items() if len(values) == len(names)])
        if not self.names:
            self._adopt(names, present)
        layout = self._layout(tuple(names), present)
        for slot, field, index in layout:
            self._values[slot] = fields[field][index]
            # A part that trails the measurement it belongs to must not count towards the next,
            # or publishers that share their stamps would stay one sample apart for ever.
            if stamp != self._last_stamp or stamp == self._stamps[slot]:
                self._awaited.discard(slot)
            self._stamps[slot] = stamp
        if self._awaited or not layout:
            return None
        self._awaited.update(range(len(self.names)))
        self._last_stamp = stamp
        return Measurement(stamp, np.array(self._values))

    def lack(self) -> str:
        """What stands between the messages so far and the next measurement, for a log."""
        if not self._layouts:
            return "no message has arrived"
        unseen = [name for name, at in zip(self.names, self._stamps, strict=True) if at is None]
        if unseen or not self.names:
            offered = sorted({name for names, _ in self._layouts for name in names})
            return (
                f"no message has a value for {', '.join(unseen) or 'any name'}; "
                f"those that arrive name {', '.join(offered) or 'nothing'}"
            )
        return f"nothing new for {', '.join(self.names[slot] for slot in sorted(self._awaited))}"

    def _want(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self._values = [np.nan] * len(names)
        self._stamps: list[int | None] = [None] * len(names)
        self._awaited = set(range(len(names)))
        self._layouts: dict[tuple[tuple[str, ...], ...], list[tuple[int, str, int]]] = {}

    def _adopt(self, names: Sequence[str], present: Sequence[str]) -> None:
        if "value" in present:
            self._want(names)
        elif "position" in present:
            self._want([f"{name}.position" for name in names])

    def _layout(
        self, names: tuple[str, ...], present: tuple[str, ...]
    ) -> list[tuple[int, str, int]]:
        """For each wanted signal in such a message: its slot, its field and its index there."""
        if (names, present) not in self._layouts:
            if len(self._layouts) >= _LAYOUTS:
                self._layouts.clear()
            places = {}
            for field in present:
                for index, name in enumerate(names):
                    if field in JOINT_FIELDS:
                        places[f"{name}.{field}"] = (field, index)
                    if field in ("value", "position"):
                        places[name] = (field, index)
            self._layouts[names, present] = [
                (slot, *places[name]) for slot, name in enumerate(self.names) if name in places
            ]
        return self._layouts[names, present]
