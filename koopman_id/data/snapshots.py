"""The recorder's Snapshot messages, joined up into episodes. They may be live or from a bag."""

from typing import Any, NamedTuple

import numpy as np

from koopman_core.errors import DataError
from koopman_core.signals.fields import nanoseconds
from koopman_id.data.episodes import Episode


class _Chain(NamedTuple):
    number: int
    period: float
    stamps: list[int]
    outputs: list[Any]
    inputs: list[Any]

    def episode(self) -> Episode:
        """On the recorder's even grid, as in its data file: resampling would blur its pairing."""
        stamps, grid = np.array(self.stamps), self.period * np.arange(len(self.stamps))
        is_near = np.abs((stamps - stamps[0]) / 1e9 - grid).max() < self.period / 2
        times = stamps[0] / 1e9 + grid if is_near else stamps / 1e9
        inputs = np.array([*self.inputs, self.inputs[-1]])
        return Episode(times, np.array(self.outputs), inputs, str(self.number))


class SnapshotStore:
    """A snapshot continues an episode only from where that ended, so a lost one splits it.

    Attributes:
        first: The first snapshot, whose signals all the others have; None while there is none.
        count: The snapshots held.
    """

    def __init__(self) -> None:
        self.first: Any = None
        self.count = 0
        self._chains: list[_Chain] = []

    def add(self, snapshot: Any) -> None:
        """Keep one snapshot, or raise a `DataError` and keep none."""
        first = self.first or snapshot
        if _signals(snapshot) != _signals(first):
            raise DataError(f"it has {_signals(snapshot)}, but earlier ones have {_signals(first)}")
        outputs, inputs = len(first.output_names), len(first.input_names)
        values = snapshot.before, snapshot.command, snapshot.after
        if tuple(map(len, values)) != (outputs, inputs, outputs):
            raise DataError(f"it does not have one value for each of the {_signals(first)}")
        start, last = nanoseconds(snapshot.start), self._chains[-1] if self._chains else None
        if last is None or (last.number, last.stamps[-1]) != (snapshot.episode, start):
            last = _Chain(snapshot.episode, snapshot.sample_time, [start], [snapshot.before], [])
            self._chains.append(last)
        last.stamps.append(nanoseconds(snapshot.end))
        last.inputs.append(snapshot.command)
        last.outputs.append(snapshot.after)
        self.first, self.count = first, self.count + 1

    def episodes(self) -> list[Episode]:
        """A copy of all that is held, labelled with the recorder's numbers."""
        return [chain.episode() for chain in self._chains]


def _signals(snapshot: Any) -> str:
    outputs, inputs = ", ".join(snapshot.output_names), ", ".join(snapshot.input_names)
    return f"outputs {outputs} and inputs {inputs}"
