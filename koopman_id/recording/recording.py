"""Measurements and commands in, in whatever order they arrive; transitions out."""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from koopman_core.arrays import Array
from koopman_core.measurements import Measurement
from koopman_id.recording.freezing import FreezeWatch
from koopman_id.recording.pairing import Pairing, Transition

TICK = 0.1  # Seconds between two calls of `tick`: often enough for a user who watches the file.
# Ticks for which one topic may trail the other: Fast DDS can take 3 s to resend a message. Ticks,
# unlike seconds, do not pass while the process is stalled with the awaited message in its queue.
_PATIENCE = 50

_Message = Measurement | Array | None


class Recording:
    """Each method returns the transitions that it settles. `sent` is in nanoseconds.

    Each topic arrives in order, but one may overtake the other. So a message waits until both have
    brought one sent no earlier, or one has long been silent. A transition is then held back while
    a signal in it may yet turn out to be frozen.

    Attributes:
        input_names: If none are given, the first command makes them u1, u2, ...
        freezing: Set it before the first measurement, to leave out frozen ones.
    """

    def __init__(self, pairing: Pairing, input_names: Sequence[str] = ()) -> None:
        self.input_names = tuple(input_names)
        self.freezing: FreezeWatch | None = None
        self._pairing = pairing
        self._newest = {"measurement": -math.inf, "command": -math.inf}
        self._waiting: list[tuple[int, int, int, _Message]] = []  # By time sent, then by arrival.
        self._arrivals = itertools.count()
        self._ticks = self._last_sent = 0
        self._held: deque[Transition] = deque()

    def is_valid(self, command: Sequence[float]) -> bool:
        """Whether a command has one finite number for each input."""
        return 0 < len(command) == len(self.input_names) and bool(np.isfinite(command).all())

    def measure(self, sent: int, measurement: Measurement) -> list[Transition]:
        """Take a measurement. One that is not finite ends the episode."""
        return self._add("measurement", sent, measurement)

    def command(self, sent: int, command: Sequence[float]) -> list[Transition]:
        """Take a command. There is no telling what a plant makes of an invalid one."""
        self.input_names = self.input_names or tuple(f"u{i + 1}" for i in range(len(command)))
        values = np.array(command, dtype=float) if self.is_valid(command) else None
        return self._add("command", sent, values)

    def tick(self, ticks: int = 1) -> list[Transition]:
        """Let time pass, and pair the messages whose turn has come."""
        self._ticks += ticks
        transitions = []
        while self._waiting:
            sent, _, due, message = self._waiting[0]
            if sent > min(self._newest.values()) and self._ticks < due:
                break
            heapq.heappop(self._waiting)
            self._pair(sent, message)
            transitions += self._release()
        return transitions

    def finish(self) -> list[Transition]:
        """Wait for nothing more."""
        settled = self.tick(_PATIENCE)
        self._held += self._pairing.interrupt()
        return settled + self._release(at_end=True)

    def _add(self, topic: str, sent: int, message: _Message) -> list[Transition]:
        self._newest[topic] = sent
        entry = sent, next(self._arrivals), self._ticks + _PATIENCE, message
        heapq.heappush(self._waiting, entry)
        return self.tick(0)

    def _pair(self, sent: int, message: _Message) -> None:
        if sent < self._last_sent:  # It came too late to take its place.
            self._pairing.command(None)
            self._held += self._pairing.interrupt()
        elif isinstance(message, Measurement):
            if self.freezing:
                self.freezing.measure(message)
            self._held += self._pairing.measure(message)
        else:
            if self.freezing and message is not None:
                self.freezing.command(message)
            self._pairing.command(message)
        self._last_sent = sent

    def _release(self, at_end: bool = False) -> list[Transition]:
        """The held transitions that are beyond doubt. Those known to be frozen are dropped."""
        watch = self.freezing
        if watch and watch.is_frozen:
            self._held += self._pairing.interrupt()
        doubt = watch.doubt(at_end) if watch and self._held else None
        released = []
        while self._held and (doubt is None or self._held[0].after.stamp <= doubt):
            released.append(self._held.popleft())
        if watch and watch.is_frozen:
            self._held.clear()
        return released
