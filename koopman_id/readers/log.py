"""The chosen signals of one file, with their own timing: what every reader hands on."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from koopman_core.arrays import Array, Indices


class Track(NamedTuple):
    """One signal on its own clock. `times` do not decrease, and NaN is an unknown value."""

    times: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Run:
    """Rows of outputs at any times in seconds, with NaN for what is missing.

    Attributes:
        inputs: An array with a row for each row of outputs, or a track for each input.
        sources: The outputs on their own clocks, if the rows were interpolated from these.
    """

    times: Array
    outputs: Array
    inputs: Array | tuple[Track, ...]
    label: str = ""
    sources: tuple[Track, ...] = ()

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Indices) -> "Run":
        inputs = self.inputs if isinstance(self.inputs, tuple) else self.inputs[rows]
        return replace(self, times=self.times[rows], outputs=self.outputs[rows], inputs=inputs)


@dataclass(frozen=True, eq=False)
class Log:
    """The runs of one file.

    Attributes:
        outputs: For each selector, the names of the signals that it picked. Likewise `inputs`.
        sample_time: The seconds between samples, if the file states them; else 0.
    """

    runs: list[Run]
    outputs: list[list[str]]
    inputs: list[list[str]]
    notes: list[str] = field(default_factory=list)
    sample_time: float = 0.0
