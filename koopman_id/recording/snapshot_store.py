"""Snapshots joined up into the episodes that a fit takes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from koopman_core.errors import DataError
from koopman_id.data.episodes import Dataset, Episode


@dataclass(frozen=True)
class SnapshotFormat:
    """What all snapshots of one fit must share."""

    output_names: tuple[str, ...]
    input_names: tuple[str, ...]
    sample_time: float

    def __str__(self) -> str:
        outputs, inputs = ", ".join(self.output_names), ", ".join(self.input_names)
        return f"outputs {outputs} and inputs {inputs} every {self.sample_time:g} s"


@dataclass
class _Run:
    number: int
    outputs: list[list[float]]
    inputs: list[list[float]] = field(default_factory=list)


class SnapshotStore:
    """A snapshot continues an episode only from where that ended, so a lost one splits it.

    Attributes:
        count: The snapshots held.
    """

    def __init__(self) -> None:
        self.count = 0
        self._signals: SnapshotFormat | None = None
        self._runs: list[_Run] = []
        self._end: int | None = None

    def add(
        self,
        signals: SnapshotFormat,
        episode: int,
        stamps: tuple[int, int],
        before: Sequence[float],
        command: Sequence[float],
        after: Sequence[float],
    ) -> None:
        """Keep one snapshot, or raise a `DataError` and keep none."""
        if self._signals not in (None, signals):
            raise DataError(f"it has {signals}, but the earlier ones have {self._signals}")
        outputs, inputs = len(signals.output_names), len(signals.input_names)
        if (len(before), len(command), len(after)) != (outputs, inputs, outputs):
            raise DataError(f"it does not have one value for each of the {signals}")
        if not np.isfinite([*before, *command, *after, signals.sample_time]).all():
            raise DataError("it is not finite")
        if not self._runs or (self._runs[-1].number, self._end) != (episode, stamps[0]):
            self._runs.append(_Run(episode, [list(before)]))
        self._runs[-1].outputs.append(list(after))
        self._runs[-1].inputs.append(list(command))
        self._signals, self._end = signals, stamps[1]
        self.count += 1

    def dataset(self, source: str) -> Dataset:
        """A copy of all that is held."""
        if self._signals is None:
            raise DataError(f"no snapshot has arrived on {source}; start a recorder first")
        step = self._signals.sample_time
        episodes = tuple(
            Episode(
                np.arange(len(run.outputs), dtype=np.float64) * step,
                np.array(run.outputs),
                np.array([*run.inputs, run.inputs[-1]]),
            )
            for run in self._runs
        )
        names = self._signals.output_names, self._signals.input_names
        return Dataset(episodes, *names, step, source=source)
