"""From the variables of a NumPy or MATLAB file to tables, one for each episode."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from koopman_id.arrays import Array
from koopman_id.exceptions import DataError
from koopman_id.readers.columns import USUAL_VARIABLES
from koopman_id.readers.request import Request
from koopman_id.readers.table import Column, Table
from koopman_id.readers.wording import listed

Variables = Mapping[str, Any]  # Arrays, mappings for structs, and lists for cells.

_PART_NAMES = {"train": ("train", "training"), "val": ("val", "validation", "valid", "test")}
_TIME_NAMES = ("t", "time", "times", "tout")
_STEP_NAMES = ("dt", "ts", "sample_time", "t_step")


def tables_from_variables(variables: Variables, request: Request) -> list[Table]:
    """The tables of the requested part, or of the whole file if it has no parts."""
    notes: list[str] = []
    flat = _part(dict(_flattened(variables)), request.part, notes)
    episodes = list(_episodes(flat))
    if not episodes:
        raise DataError("holds no episode; check that the export finished")
    labels = [str(number) for number in range(len(episodes))] if len(episodes) > 1 else [""]
    return [
        replace(_table(episode, request), label=label, notes=tuple(notes))
        for episode, label in zip(episodes, labels, strict=True)
    ]


def _flattened(variables: Variables, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _part(flat: dict[str, Any], part: str, notes: list[str]) -> dict[str, Any]:
    """Keep `train`, `train.y`, `y_train` and the like, and drop those of the other part."""
    parts: dict[str, dict[str, Any]] = {"": {}}
    words = "|".join(word for names in _PART_NAMES.values() for word in names)
    for name, value in flat.items():
        match = re.fullmatch(rf"(.*[._])?({words})(?:[._](.*))?", name, re.IGNORECASE)
        word, rest = (
            (match[2].lower(), (match[1] or "") + (match[3] or "")) if match else ("", name)
        )
        # A lone number such as `test_speed` is a setting, not a part of the data.
        if not isinstance(value, list) and np.size(value) < 2:
            word, rest = "", name
        parts.setdefault(word, {})[rest.rstrip("._")] = value
    others = [word for word in parts if word]
    # The held-out part may stand in for nothing else, or a fit would see validation data.
    word = next((word for word in _PART_NAMES[part] if word in parts), None)
    if word is None and others and not any(map(_is_signal, parts[""].values())):
        raise DataError(f"has no part {part!r}, only {listed(others)}; use another file")
    if word is not None:
        notes.append(f"took its part {word!r}")
    return parts[""] | parts.get(word or "", {})


def _episodes(flat: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Episodes are the elements of a struct array, of cells, or along the first of three axes."""
    for value in flat.values():
        if isinstance(value, list) and value and isinstance(value[0], Mapping):
            elements = [dict(_flattened(item)) for item in value if isinstance(item, Mapping)]
            if any(map(_is_signal, elements[0].values())):
                settings = {name: v for name, v in flat.items() if not _is_signal(v)}
                yield from (settings | element for element in elements)
                return
    counts = Counter(len(value) for value in flat.values() if _is_stack(value))
    if not counts:
        yield flat
        return
    count = counts.most_common(1)[0][0]
    stacked = {
        name
        for name, value in flat.items()
        if (_is_stack(value) or (_is_signal(value) and value.ndim == 2)) and len(value) == count
    }
    for index in range(count):
        yield {name: value[index] if name in stacked else value for name, value in flat.items()}


def _table(flat: dict[str, Any], request: Request) -> Table:
    arrays = {name: value for name, value in flat.items() if _is_signal(value)}
    if not arrays:
        raise DataError(
            "holds no numeric vectors or matrices; save plain arrays, not tables or objects"
        )
    arrays = _without_common_struct(arrays)
    rows = _row_count(arrays, request)
    columns, misfits = [], []
    for name, array in arrays.items():
        matrix = _upright(array, rows)
        if matrix is None:
            misfits.append(f"{name} {array.shape}")
        else:
            names = _column_names(name, matrix.shape[1], flat)
            columns += [Column(n, v, variable=name) for n, v in zip(names, matrix.T, strict=True)]
    hint = f"These do not have its {rows} samples: {listed(misfits, 8)}." if misfits else ""
    return Table(columns, sample_time=_stated_step(flat), hint=hint)


def _without_common_struct(arrays: dict[str, Array]) -> dict[str, Array]:
    """`data.y` is just `y` if every signal is in `data`."""
    while len({name.partition(".")[0] for name in arrays}) == 1 and all("." in n for n in arrays):
        arrays = {name.partition(".")[2]: array for name, array in arrays.items()}
    return arrays


def _row_count(arrays: dict[str, Array], request: Request) -> int:
    """The number of samples: that of the outputs, along the axis that the time has."""
    lower = {name.lower(): array for name, array in arrays.items()}
    wanted = [name.lower() for name in (*request.outputs, *USUAL_VARIABLES["output"])]
    largest = max(arrays.values(), key=np.size)
    outputs = next((lower[name] for name in wanted if name in lower), largest)
    for name in ((request.time or "").lower(), *_TIME_NAMES):
        for length in outputs.shape if name in lower else ():
            if length - lower[name].size in (0, 1):
                return length
    return max(outputs.shape)


def _upright(array: Array, rows: int) -> Array | None:
    """The array with a row per sample. Inputs may lack the last, which acts on nothing."""
    for length in (rows, rows - 1):
        for matrix in (array.reshape(len(array), -1), array.reshape(len(array), -1).T):
            if len(matrix) == length:
                padding = np.full((rows - length, matrix.shape[1]), np.nan)
                return np.vstack([matrix.astype(float), padding])
    return None


def _column_names(variable: str, width: int, flat: dict[str, Any]) -> list[str]:
    keys = [f"{variable}_names"]
    keys += [f"{side}_names" for side, usual in USUAL_VARIABLES.items() if variable in usual[:3]]
    for key in keys:
        names = np.ravel(flat.get(key, []))
        if len(names) == width and names.dtype.kind in "US":
            return [name.strip() for name in names.astype(str).tolist()]
    return [variable] if width == 1 else [f"{variable}{index + 1}" for index in range(width)]


def _stated_step(flat: dict[str, Any]) -> float | None:
    for name, value in flat.items():
        if name.rpartition(".")[2].lower() in _STEP_NAMES and _is_numeric(value):
            step = float(value.item()) if value.size == 1 else 0.0
            if 0 < step < np.inf:
                return float(f"{step:.7g}") if value.dtype == np.float32 else step
    return None


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biuf"


def _is_signal(value: Any) -> bool:
    return _is_numeric(value) and value.ndim in (1, 2) and value.size > 1


def _is_stack(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(map(_is_signal, value))
    return _is_numeric(value) and value.ndim == 3
