"""Evenly sampled, finite runs of a system: what every fit starts from."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from koopman_core.arrays import Array, Indices
from koopman_core.errors import DataError, UnknownNameError
from koopman_core.extras import optional


@dataclass(frozen=True, eq=False)
class Episode:
    """One unbroken run. `inputs[k]` is held from `outputs[k]` until `outputs[k + 1]`.

    Attributes:
        times: Seconds, shape (rows,).
        outputs: Shape (rows, outputs).
        inputs: Shape (rows, inputs). The last row acts on nothing.
        label: What the data file called this episode, if anything.
    """

    times: Array
    outputs: Array
    inputs: Array
    label: str = ""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice) -> "Episode":
        return Episode(self.times[rows], self.outputs[rows], self.inputs[rows], self.label)


@dataclass(frozen=True, eq=False)
class Dataset:
    """Episodes that share their signals and their sample time.

    `read_data` makes one from logs or a pandas DataFrame, and `from_arrays` from arrays.

    Attributes:
        episodes: At least one. No transition spans two of them.
        output_names: One for each column of an episode's outputs, all different.
        input_names: Likewise for the inputs.
        sample_time: Seconds from one row to the next.
        source: Where the data came from; a model keeps it.
        notes: What was done to the raw log to get these episodes, one sentence each.
        lag: Whole samples of dead time between an input and its effect; a model keeps it.

    Raises:
        DataError: A value is not finite, or the shapes and the names disagree.
    """

    episodes: tuple[Episode, ...]
    output_names: tuple[str, ...]
    input_names: tuple[str, ...]
    sample_time: float
    source: str = ""
    notes: tuple[str, ...] = ()
    lag: int = 0

    def __post_init__(self) -> None:
        if not (math.isfinite(self.sample_time) and self.sample_time > 0):
            raise DataError(f"the sample time must be positive seconds, not {self.sample_time}")
        if self.lag < 0:
            raise DataError(f"the lag is a dead time and cannot be {self.lag}")
        if not self.episodes:
            raise DataError("the data holds no episode")
        for what, names in (("output", self.output_names), ("input", self.input_names)):
            if not names:
                raise DataError(f"the data needs at least one {what}")
            if twice := [name for name, count in Counter(names).items() if count > 1]:
                raise DataError(f"two {what}s are called {twice[0]!r}; rename one")
        for number, episode in enumerate(self.episodes):
            where = f"episode {episode.label or number}"
            _check_signals(episode.outputs, len(episode), "output", self.output_names, where)
            _check_signals(episode.inputs, len(episode), "input", self.input_names, where)

    @classmethod
    def from_arrays(
        cls,
        outputs: ArrayLike | Sequence[ArrayLike],
        inputs: ArrayLike | Sequence[ArrayLike],
        sample_time: float,
        output_names: Sequence[str] | None = None,
        input_names: Sequence[str] | None = None,
    ) -> "Dataset":
        """Build a data set from evenly spaced samples, taken as they are.

        Args:
            outputs: Shape (rows, outputs), or (rows,) for one signal. For several episodes, a
                list of two-dimensional arrays, or shape (episodes, rows, outputs).
            inputs: Likewise. Row k acts between rows k and k + 1 of the outputs, so the last row
                may be left out.
            sample_time: Seconds from one row to the next.
            output_names: By default `y1`, `y2` and so on.
            input_names: By default `u1`, `u2` and so on.

        Returns:
            A data set without lag, whose episodes each start at time zero.

        Raises:
            DataError: A value is not finite, or the shapes and the names disagree.
        """
        output_runs, input_runs = _runs(outputs, "outputs"), _runs(inputs, "inputs")
        if len(output_runs) != len(input_runs):
            raise DataError(f"{len(output_runs)} runs of outputs but {len(input_runs)} of inputs")
        episodes = tuple(
            Episode(
                np.arange(len(y), dtype=np.float64) * sample_time,
                y,
                np.vstack([u, u[-1:]]) if len(u) == len(y) - 1 else u,
            )
            for y, u in zip(output_runs, input_runs, strict=True)
        )
        return cls(
            episodes,
            tuple(output_names or (f"y{i + 1}" for i in range(output_runs[0].shape[1]))),
            tuple(input_names or (f"u{i + 1}" for i in range(input_runs[0].shape[1]))),
            float(sample_time),
            source="arrays",
        )

    def to_dataframe(self) -> Any:
        """The episodes as one table, which `read_data` takes back.

        Returns:
            A pandas DataFrame with a row per sample and the columns `episode`, `t` (seconds),
            `y.NAME` for each output and `u.NAME` for each input.

        Raises:
            DataError: pandas is not installed.
        """
        pandas = optional("pandas", "a DataFrame")
        rows = np.vstack([np.column_stack([e.times, e.outputs, e.inputs]) for e in self.episodes])
        names = column_names(self.output_names, self.input_names)
        frame = pandas.DataFrame(rows, columns=["t", *names])
        labels = own_labels(self.episodes) or range(len(self.episodes))
        frame.insert(0, "episode", np.repeat(labels, list(map(len, self.episodes))))
        return frame

    @property
    def snapshots(self) -> int:
        """The number of transitions from one row to the next."""
        return sum(len(episode) - 1 for episode in self.episodes)

    def with_episodes(self, episodes: Sequence[Episode]) -> "Dataset":
        """The same signals over other episodes.

        Args:
            episodes: With this data set's columns and sample time, such as some of its own.

        Returns:
            A new data set that keeps this one's names, lag, source and notes.

        Raises:
            DataError: There is no episode, or one has other columns.
        """
        return replace(self, episodes=tuple(episodes))

    def select(self, output_names: Sequence[str], input_names: Sequence[str]) -> "Dataset":
        """Keep only some of the signals.

        Args:
            output_names: The outputs to keep, in their new order.
            input_names: Likewise for the inputs.

        Returns:
            A new data set with the same rows.

        Raises:
            SettingError: A name is not among this data set's.
        """
        outputs = indices_of(output_names, self.output_names, "output")
        inputs = indices_of(input_names, self.input_names, "input")
        return replace(
            self,
            episodes=tuple(
                replace(e, outputs=e.outputs[:, outputs], inputs=e.inputs[:, inputs])
                for e in self.episodes
            ),
            output_names=tuple(output_names),
            input_names=tuple(input_names),
        )


def check_is_dataset(data: object) -> None:
    """Raise for a DataFrame, a path or an array that a user gave in place of a data set."""
    if not isinstance(data, Dataset):
        raise DataError("the data must be a Dataset, from read_data or Dataset.from_arrays")


def column_names(
    outputs: Sequence[str], inputs: Sequence[str], references: Sequence[str] = ()
) -> list[str]:
    """What the project's tables call these signals."""
    groups = {"y": outputs, "u": inputs, "r": references}
    return [f"{prefix}.{name}" for prefix, names in groups.items() for name in names]


def own_labels(episodes: Sequence[Episode]) -> list[str]:
    """The episodes' labels if these tell them apart, else none."""
    labels = [episode.label for episode in episodes]
    return labels if all(labels) and len(set(labels)) == len(labels) else []


def indices_of(names: Sequence[str], known: Sequence[str], what: str) -> Indices:
    """Where each name stands in `known`; `what` words the error for one that does not."""
    for name in names:
        if name not in known:
            raise UnknownNameError(what, name, known)
    return np.array([known.index(name) for name in names], dtype=np.int64)


def _runs(values: ArrayLike | Sequence[ArrayLike], what: str) -> list[Array]:
    try:
        several = isinstance(values, list | tuple) and np.ndim(values[0]) == 2
        runs = [np.asarray(run, dtype=float) for run in (values if several else [values])]  # type: ignore[union-attr]
    except (TypeError, ValueError, IndexError) as error:
        raise DataError(f"the {what} are not arrays of numbers: {error}") from error
    if runs[0].ndim == 3:
        runs = list(runs[0])
    if not runs or any(run.ndim not in (1, 2) or run.size == 0 for run in runs):
        raise DataError(f"the {what} need the shape (samples, signals), with at least one of each")
    return [run.reshape(len(run), -1) for run in runs]


def _check_signals(values: Array, rows: int, what: str, names: Sequence[str], where: str) -> None:
    if rows == 0 or values.shape != (rows, len(names)):
        raise DataError(
            f"{where}: the {what}s have shape {values.shape}, not ({rows}, {len(names)}); "
            "give one row per sample and one column per signal"
        )
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise DataError(
            f"{where}, row {row}: {what} {names[column]!r} is {values[row, column]}; "
            "split the episode there"
        )
