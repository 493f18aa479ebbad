"""LeRobot data sets: Parquet files, and the names and the rate that are kept beside them."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from koopman_core.errors import DataError
from koopman_core.phrases import blaming
from koopman_id.readers.columnar.frames import read_parquet
from koopman_id.readers.request import PART_NAMES
from koopman_id.readers.tables.table import Column, Table

_INFO = Path("meta", "info.json")
_PREFIXES = {"observation.state": "y.", "action": "u."}
_PICTURES = ("image", "video")


def lerobot_root(path: Path) -> Path | None:
    """The LeRobot data set that this folder is, or that this file is a part of."""
    folders = [path] if path.is_dir() else path.absolute().parents[2:3]
    return next((folder for folder in folders if (folder / _INFO).is_file()), None)


def read_lerobot(root: Path, path: Path, part: str) -> list[Table]:
    """A table for each file at `path`, with the states as outputs and the actions as inputs."""
    try:
        info = json.loads((root / _INFO).read_bytes())
        features, step = dict(info["features"]), 1 / float(info["fps"])
        skipped = frozenset(n for n, feature in features.items() if feature["dtype"] in _PICTURES)
        episodes = _split(info.get("splits") or {}, part)
    except (OSError, ValueError, LookupError, TypeError, ZeroDivisionError) as error:
        raise DataError(f"{_INFO} is not that of a LeRobot data set ({error!r})") from error
    tables = []
    for file in sorted(path.glob("data/**/*.parquet")) if path.is_dir() else [path]:
        with blaming(file.name):
            columns = read_parquet(file, skipped).columns
        rows = np.ones(len(columns[0].values), dtype=bool)
        for column in columns:
            if episodes and column.name == "episode_index":
                rows = (episodes.start <= column.values) & (column.values < episodes.stop)
        if rows.any():
            named = [replace(c, values=c.values[rows]) for c in _named(columns, features)]
            notes = [f"took its episodes {episodes[0]} to {episodes[-1]}"] if episodes else []
            tables.append(Table(named, sample_time=step, notes=tuple(notes)))
    if not tables:
        raise DataError("has no episodes in data/; check that the download finished")
    return tables


def _split(splits: Mapping[str, str], part: str) -> range | None:
    """The episodes of that part, if the data set has several parts."""
    name = next((name for name in PART_NAMES[part] if name in splits), None)
    return range(*map(int, splits[name].split(":"))) if name and len(splits) > 1 else None


def _named(columns: list[Column], features: Mapping[str, Any]) -> Iterator[Column]:
    for column in columns:
        variable = column.variable or column.name
        entries = [c for c in columns if (c.variable or c.name) == variable]
        names = _flat(features.get(variable, {}).get("names"))
        if len(set(names)) != len(entries):
            names = [entry.name for entry in entries]
        name = names[entries.index(column)]
        prefix = _PREFIXES.get(variable, "" if name == column.name else f"{variable}.")
        yield replace(column, name=prefix + name)


def _flat(names: Any) -> list[str]:
    """The names are a list, a list in a list, or a list under a word such as "motors"."""
    if isinstance(names, Mapping):
        by_position = all(isinstance(value, int) for value in names.values())
        names = sorted(names, key=names.__getitem__) if by_position else list(names.values())
    if isinstance(names, list):
        return [name for item in names for name in _flat(item)]
    return [] if names is None else [str(names)]
