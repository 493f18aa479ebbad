"""Whole measurements from messages that each carry only some of the signals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array
from koopman_core.settings import Settings, parameter


@dataclass(frozen=True)
class MeasurementSettings(Settings):
    """The parameters of every node that reads measurements."""

    measurement: str = parameter(
        "joint_states",
        "Where signals that name no topic are: joint_states (JointState) or outputs (Signal).",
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
    """Collects named values until there is a new one for every name.

    A measurement thus comes at the rate of the slowest publisher, with the latest values of the
    faster ones, and stops when any of them does.

    Args:
        names: The signals, in the order of the result.
        max_skew: Seconds by which one topic's stamps may trail another's. Beyond that its values
            are stale, however often they arrive.
    """

    def __init__(self, names: Sequence[str], max_skew: float = math.inf) -> None:
        self.names = tuple(names)
        self._max_skew = max_skew * 1e9
        self._values = dict.fromkeys(names, math.nan)
        self._stamps: dict[str, int] = {}
        self._topic_stamps: dict[str, int] = {}
        self._awaited = set(names)
        self._last_stamp: int | None = None

    def add(self, stamp: int, values: Mapping[str, float], topic: str = "") -> Measurement | None:
        """Take in a message's values, and return the measurement that they complete, if any."""
        if not values:
            return None
        self._values.update(values)
        self._topic_stamps[topic] = stamp
        for name in values:
            # A part that trails the measurement it belongs to must not count towards the next,
            # or publishers that share their stamps would stay one sample apart for ever.
            if stamp != self._last_stamp or stamp == self._stamps.get(name):
                self._awaited.discard(name)
            self._stamps[name] = stamp
        if self._awaited or self._skew() > self._max_skew:
            return None
        self._awaited.update(self.names)
        self._last_stamp = stamp
        return Measurement(stamp, np.array([*self._values.values()]))

    def lack(self) -> str:
        """What stands between the messages so far and the next measurement, for a log."""
        if not self._awaited and self._skew() > self._max_skew:
            oldest, *_, newest = sorted(self._topic_stamps, key=self._topic_stamps.__getitem__)
            return (
                f"{oldest} is stamped {self._skew() / 1e9:.3g} s behind {newest}; check its "
                "driver, and that both go by one clock"
            )
        return f"nothing new for {', '.join(name for name in self.names if name in self._awaited)}"

    def _skew(self) -> int:
        stamps = self._topic_stamps.values()
        return max(stamps, default=0) - min(stamps, default=0)
