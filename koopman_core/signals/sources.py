"""Telling when two publishers send the same signal, as a forgotten joint_state_publisher does."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable

from koopman_core.signals.fields import SECOND

# A driver that restarts is a new publisher too, but finding it takes ROS longer than this.
_HANDOVER = SECOND // 2
_MEMORY = 2 * SECOND  # The least time for which a clash is reported, so that 1 Hz checks see it.
_MOST_PUBLISHERS = 64  # More are restarts of long ago, which must not fill the memory.


class Sources:
    """Keeps each signal to the publisher that has been sending it. Times are in nanoseconds."""

    def __init__(self) -> None:
        self._signals: dict[str, _Signal] = defaultdict(_Signal)

    def admit(self, names: Iterable[str], sent: int, sender: Hashable) -> bool:
        """Note a message, and return whether to use it.

        Args:
            names: The signals in it.
            sent: When it was sent.
            sender: What tells its publisher from others or, if an integer, its sequence number.
        """
        admitted = [self._signals[name].admit(sent, sender) for name in names]
        return all(admitted)

    def doubled(self, now: int) -> list[str]:
        """The signals that two publishers have lately been sending in turns."""
        return [name for name, signal in self._signals.items() if now < signal.doubled_until]


class _Signal:
    def __init__(self) -> None:
        self.doubled_until = -math.inf
        self._owner: Hashable = None
        self._latest: Hashable = None
        self._heard: dict[Hashable, int] = {}
        self._counts: list[int] = []

    def admit(self, sent: int, sender: Hashable) -> bool:
        if len(self._heard) > _MOST_PUBLISHERS:
            self._heard, self._counts = {}, []
        if isinstance(sender, int):
            sender = self._continued(sender)
        if sender != self._latest and sender in self._heard:
            pause = sent - self._heard[sender]
            self.doubled_until = max(self.doubled_until, sent + _MEMORY + 2 * pause)
        # While a clash is remembered, a pause of the driver must not hand its signal to the rival.
        silence = sent - self._heard.get(self._owner, -math.inf)
        if silence > _HANDOVER and sent >= self.doubled_until:
            self._owner = sender
        self._latest, self._heard[sender] = sender, sent
        return sender == self._owner

    def _continued(self, number: int) -> int:
        """Each publisher's numbers rise, so a message continues the nearest count below its own."""
        below = [(count, index) for index, count in enumerate(self._counts) if count < number]
        index = max(below)[1] if below else len(self._counts)
        self._counts[index : index + 1] = [number]
        return index
