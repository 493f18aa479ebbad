"""Measurements and commands in, in whatever order they arrive; transitions out."""

from collections.abc import Iterable, Sequence

import numpy as np

from koopman_core.arrays import Array
from koopman_core.measurements import Measurement
from koopman_id.recording.pairing import Pairing, Transition
from koopman_id.recording.send_order import SendOrder

TICK = 0.1  # Seconds between two calls of `tick`.
_PATIENCE = 20  # Ticks for which one topic may trail the other.

_Message = Measurement | Array | None


class Recording:
    """Each method returns the transitions that it settles. `sent` is in nanoseconds.

    Attributes:
        input_names: If none are given, the first command makes them u1, u2, ...
    """

    def __init__(self, pairing: Pairing, input_names: Sequence[str] = ()) -> None:
        self.input_names = tuple(input_names)
        self._pairing = pairing
        self._order: SendOrder[_Message] = SendOrder(("measurement", "command"), _PATIENCE)
        self._last_sent = 0

    def is_valid(self, command: Sequence[float]) -> bool:
        """Whether a command has one finite number for each input."""
        return 0 < len(command) == len(self.input_names) and bool(np.isfinite(command).all())

    def measure(self, sent: int, measurement: Measurement) -> list[Transition]:
        """Take a measurement."""
        return self._pair(self._order.add("measurement", sent, measurement))

    def command(self, sent: int, command: Sequence[float]) -> list[Transition]:
        """Take a command. There is no telling what a plant makes of an invalid one."""
        self.input_names = self.input_names or tuple(f"u{i + 1}" for i in range(len(command)))
        values = np.array(command, dtype=float) if self.is_valid(command) else None
        return self._pair(self._order.add("command", sent, values))

    def tick(self) -> list[Transition]:
        """Stop waiting for a topic that has been silent for long."""
        return self._pair(self._order.tick())

    def finish(self) -> list[Transition]:
        """Wait for nothing more."""
        return self._pair(self._order.drain()) + self._pairing.interrupt()

    def _pair(self, messages: Iterable[tuple[int, _Message]]) -> list[Transition]:
        transitions = []
        for sent, message in messages:
            if sent < self._last_sent:  # It came too late to take its place.
                self._pairing.command(None)
                transitions += self._pairing.interrupt()
            elif isinstance(message, Measurement):
                transitions += self._pairing.measure(message)
            else:
                self._pairing.command(message)
            self._last_sent = sent
        return transitions
