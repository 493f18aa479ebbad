"""The state of a model: the present outputs and as much of the past as it needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.errors import SettingError
from koopman_id.data.episodes import Dataset, indices_of

Span = tuple[int, int]
"""A stretch of one episode: its first row and one past its last, among all rows end to end."""


@dataclass(frozen=True)
class Embedding:
    """x[k] = (y[k], ..., y[k - delays], v[k - 1], ..., v[k - input_delays], h[k]).

    v[k] = u[k - lag] is the input that acts during step k. The hidden states h are learned filters
    of the past: they start at zero, and find their values while the model follows measurements.

    Attributes:
        angles: The outputs that wrap.
        invariant: The outputs whose level the dynamics do not depend on, such as a rover's place.
        hidden: The number of hidden states.
        warm_up: The steps that they need to find their values.
    """

    output_names: tuple[str, ...]
    input_names: tuple[str, ...]
    delays: int = 0
    input_delays: int = 0
    lag: int = 0
    angles: tuple[str, ...] = ()
    invariant: tuple[str, ...] = ()
    hidden: int = 0
    warm_up: int = 0

    def __post_init__(self) -> None:
        for name in ("delays", "input_delays", "lag", "hidden", "warm_up"):
            if getattr(self, name) < 0:
                raise SettingError(f"{name} must be zero or more, not {getattr(self, name)}")
        if any(len(set(names)) < len(names) for names in (self.output_names, self.input_names)):
            raise SettingError("the outputs, and the inputs, must all have different names")
        indices_of(self.angles, self.output_names, "angle")
        indices_of(self.invariant, self.output_names, "output")

    @property
    def output_size(self) -> int:
        """The length of the part of the state that holds outputs."""
        return len(self.output_names) * (self.delays + 1)

    @property
    def size(self) -> int:
        return self.output_size + len(self.input_names) * self.input_delays + self.hidden

    @property
    def history(self) -> int:
        """How many rows must precede the first one that a prediction can start from."""
        return max(self.delays, self.input_delays + self.lag) + self.warm_up

    @property
    def angle_indices(self) -> Indices:
        return indices_of(self.angles, self.output_names, "angle")

    @property
    def invariant_indices(self) -> Indices:
        return indices_of(self.invariant, self.output_names, "output")

    @property
    def computed(self) -> Indices:
        """The entries of the state that the model computes: the outputs, then the hidden states."""
        return np.r_[: len(self.output_names), self.size - self.hidden : self.size]

    def at_rest(self, outputs: Array, inputs: Array) -> Array:
        """The state of a system that has always had these outputs and inputs.

        Its hidden states are zero; `Model.at_rest` also finds those.
        """
        past = np.tile(outputs, self.delays + 1), np.tile(inputs, self.input_delays)
        return np.concatenate([*past, np.zeros(self.hidden)])


class Runs(NamedTuple):
    """Free runs, each given by the row that it starts from and its number of steps."""

    starts: Indices
    lengths: Indices

    @classmethod
    def tiling(cls, spans: Sequence[Span], history: int, horizon: int | None = None) -> "Runs":
        """Runs of `horizon` steps, or whole spans, that predict each row after the history once."""
        runs = [
            (start, min(horizon or stop, stop - 1 - start))
            for first, stop in spans
            for start in range(first + history, stop - 1, horizon or stop)
        ]
        return cls(*np.array(runs, dtype=np.int64).reshape(-1, 2).T.copy())

    @property
    def predicted_rows(self) -> Indices:
        """The rows that the runs predict, end to end."""
        offsets = np.cumsum(self.lengths) - self.lengths
        return np.repeat(self.starts + 1 - offsets, self.lengths) + np.arange(self.lengths.sum())


class Rows:
    """A dataset's episodes end to end, angles unwrapped, read as states and acting inputs.

    Results have one column per requested row. Hidden states are zero.
    """

    def __init__(self, data: Dataset, embedding: Embedding) -> None:
        self.embedding = embedding
        self.outputs = np.vstack([episode.outputs for episode in data.episodes])
        self.inputs = np.vstack([episode.inputs for episode in data.episodes])
        edges = np.cumsum([0, *map(len, data.episodes)]).tolist()
        self.spans = list(pairwise(edges))
        if embedding.angles:
            angles = embedding.angle_indices
            for start, stop in self.spans:
                self.outputs[start:stop, angles] = np.unwrap(
                    self.outputs[start:stop, angles], axis=0
                )

    def starts(
        self, steps: int = 1, stride: int = 1, spans: Sequence[Span] | None = None
    ) -> Indices:
        """The rows with a full history behind them and `steps` more rows of their span ahead."""
        history = self.embedding.history
        ranges = [
            np.arange(first + history, stop - steps, stride) for first, stop in spans or self.spans
        ]
        return np.concatenate(ranges)

    def states(self, rows: Indices) -> Array:
        outputs = [self.outputs[rows - back].T for back in range(self.embedding.delays + 1)]
        inputs = [self.acting(rows - back - 1) for back in range(self.embedding.input_delays)]
        return np.vstack([*outputs, *inputs, np.zeros((self.embedding.hidden, len(rows)))])

    def acting(self, rows: Indices) -> Array:
        return self.inputs[rows - self.embedding.lag].T
