"""What a run has measured and sent."""

import numpy as np

from koopman_core.arrays import Array
from koopman_id.data.angles import TURN, wrap
from koopman_id.data.episodes import Episode


class Record:
    """The rows of a run, in stretches without a gap.

    Attributes:
        visited: The least and the greatest of each output so far; shape (2, outputs).
    """

    def __init__(self, outputs: int) -> None:
        self.visited = np.tile([[np.inf], [-np.inf]], outputs)
        self._stretches: list[list[Array]] = [[]]
        self._fastest = np.zeros(outputs)

    def add(self, time: float, outputs: Array, command: Array) -> None:
        """Append a row to the present stretch."""
        self._stretches[-1].append(np.concatenate([[time], outputs, command]))
        np.minimum(self.visited[0], outputs, out=self.visited[0])
        np.maximum(self.visited[1], outputs, out=self.visited[1])

    def interrupt(self) -> None:
        """The next row starts a new stretch."""
        self._stretches.append([])

    def discard(self, rows: int) -> None:
        """Forget the end of the present stretch."""
        del self._stretches[-1][-rows:]

    def episodes(self) -> tuple[Episode, ...]:
        """One for each stretch."""
        split = 1 + len(self._fastest)
        tables = (np.array(rows) for rows in self._stretches if rows)
        return tuple(Episode(rows[:, 0], rows[:, 1:split], rows[:, split:]) for rows in tables)

    def unwrapped(self, change: Array, samples: int) -> Array:
        """An output that has always moved smoothly, and now jumps by a turn, is an angle."""
        if np.abs(change).max() > 0.75 * TURN:
            smooth = np.maximum(self._fastest, np.abs(wrap(change)) / samples) < TURN / 4
            change = np.where(smooth & (np.abs(change) < 1.25 * TURN), wrap(change), change)
        self._fastest = np.maximum(self._fastest, np.abs(change) / samples)
        return change
