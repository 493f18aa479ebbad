"""Reading data files in the project's CSV form."""

import csv
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from koopman_id.arrays import Array
from koopman_id.episodes import Dataset, Episode
from koopman_id.exceptions import DataError, UnknownNameError
from koopman_id.files import PathLike


def read_table(path: PathLike) -> dict[str, Array]:
    """The numeric columns of a CSV file, by name."""
    try:
        with Path(path).open(encoding="utf-8-sig") as file:
            names = [name.strip() for name in next(csv.reader(file), [])]
            values = np.loadtxt(file, delimiter=",", ndmin=2)
        return dict(zip(names, values.T, strict=True))
    except (OSError, ValueError) as error:
        raise DataError(f"cannot read {path}: {error}") from error


def read_data(
    paths: PathLike | Sequence[PathLike],
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    time: str | None = None,
    dt: float | None = None,
    lag: int | None = None,
    part: str = "train",
) -> Dataset:
    """Read one or more data files as one data set."""
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    episodes = []
    for table in map(read_table, files):
        outputs = outputs or [name[2:] for name in table if name.startswith("y.")]
        inputs = inputs or [name[2:] for name in table if name.startswith("u.")]
        y, u = _columns(table, outputs, "y."), _columns(table, inputs, "u.")
        t = _columns(table, [time or "t"], "")[:, 0]
        labels = table.get("episode", np.zeros(len(t)))
        for rows in np.split(np.arange(len(t)), np.flatnonzero(np.diff(labels)) + 1):
            episodes.append(Episode(t[rows], y[rows], u[rows], f"{labels[rows[0]]:g}"))
    steps = np.concatenate([np.diff(episode.times) for episode in episodes])
    return Dataset(
        tuple(episodes),
        tuple(outputs or ()),
        tuple(inputs or ()),
        dt or float(f"{np.median(steps):.6g}"),
        source=", ".join(map(str, files)),
        lag=lag or 0,
    )


def _columns(table: dict[str, Array], names: Sequence[str], prefix: str) -> Array:
    for name in names:
        if name not in table and prefix + name not in table:
            raise UnknownNameError("column", name, table)
    return np.column_stack([table.get(prefix + name, table.get(name, ())) for name in names])
