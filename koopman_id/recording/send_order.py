"""Messages of several topics, back in the order in which they were sent."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")


class SendOrder(Generic[Item]):
    """Each topic arrives in order, but one may overtake another.

    So an item waits until every topic has brought one sent no earlier. A topic may also be silent:
    after `patience` ticks an item waits no longer. Ticks, unlike seconds, do not pass while the
    process is stalled with the awaited message in its queue.
    """

    def __init__(self, topics: Iterable[str], patience: int) -> None:
        self._newest = dict.fromkeys(topics, -math.inf)
        self._patience = patience
        self._ticks = 0
        self._arrivals = itertools.count()
        self._waiting: list[tuple[int, int, int, Item]] = []

    def add(self, topic: str, sent: int, item: Item) -> Iterator[tuple[int, Item]]:
        """Take an item; yield those whose turn has come, each with the time it was sent."""
        self._newest[topic] = sent
        heapq.heappush(self._waiting, (sent, next(self._arrivals), self._ticks, item))
        return self._release()

    def tick(self) -> Iterator[tuple[int, Item]]:
        """Let time pass."""
        self._ticks += 1
        return self._release()

    def drain(self) -> Iterator[tuple[int, Item]]:
        """Everything that still waits."""
        self._ticks += self._patience
        return self._release()

    def _release(self) -> Iterator[tuple[int, Item]]:
        settled = min(self._newest.values())
        while self._waiting:
            sent, _, since, item = self._waiting[0]
            if sent > settled and self._ticks - since < self._patience:
                return
            heapq.heappop(self._waiting)
            yield sent, item
