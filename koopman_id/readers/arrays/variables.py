"""From the variables of a NumPy or MATLAB file to tables, one for each episode."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from koopman_core.errors import DataError
from koopman_core.phrases import listed
from koopman_id.readers.arrays.matrices import (
    TIME_NAMES,
    is_numeric,
    is_signal,
    table_from_matrices,
)
from koopman_id.readers.request import PART_NAMES, Request
from koopman_id.readers.tables.table import Table

Variables = Mapping[str, Any]  # Arrays, mappings for structs, and lists for cells.


def tables_from_variables(variables: Variables, request: Request) -> list[Table]:
    """The tables of the requested part, or of the whole file if it has no parts."""
    notes: list[str] = []
    flat = _part(dict(_flattened(variables)), request.part, notes)
    episodes = list(_episodes(flat))
    if not episodes:
        raise DataError("holds no episode; check that the export finished")
    labels = [str(number) for number in range(len(episodes))] if len(episodes) > 1 else [""]
    return [
        replace(table_from_matrices(episode, request), label=label, notes=tuple(notes))
        for episode, label in zip(episodes, labels, strict=True)
    ]


def _flattened(variables: Variables, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, Mapping) and _is_simulink_log(value):
            yield prefix + name, value["signals"]["values"]
            if np.size(value["time"]):
                yield f"{prefix}{name}_time", value["time"]
        elif isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _is_simulink_log(struct: Variables) -> bool:
    """Whether it is the "structure with time" of a To Workspace block."""
    signals = struct.get("signals")
    return "time" in struct and isinstance(signals, Mapping) and "values" in signals


def _part(flat: dict[str, Any], part: str, notes: list[str]) -> dict[str, Any]:
    """Keep `train`, `train.y`, `y_train` and the like, and drop those of the other part."""
    parts: dict[str, dict[str, Any]] = {"": {}}
    words = "|".join(word for names in PART_NAMES.values() for word in names)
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
    word = next((word for word in PART_NAMES[part] if word in parts), None)
    if word is None and others and not any(map(is_signal, parts[""].values())):
        raise DataError(f"has no part {part!r}, only {listed(others)}; use another file")
    if word is not None:
        notes.append(f"took its part {word!r}")
    return parts[""] | parts.get(word or "", {})


def _episodes(flat: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Episodes are the elements of a struct array, of cells, or along one of three axes."""
    for value in flat.values():
        if isinstance(value, list) and value and isinstance(value[0], Mapping):
            elements = [dict(_flattened(item)) for item in value if isinstance(item, Mapping)]
            if any(map(is_signal, elements[0].values())):
                settings = {name: v for name, v in flat.items() if not is_signal(v)}
                yield from (settings | element for element in elements)
                return
    flat = _episodes_first(flat)
    counts = Counter(len(value) for value in flat.values() if _is_stack(value))
    if not counts:
        yield flat
        return
    count = counts.most_common(1)[0][0]
    stacked = {
        name
        for name, value in flat.items()
        if (_is_stack(value) or (is_signal(value) and value.ndim == 2)) and len(value) == count
    }
    for index in range(count):
        yield {name: value[index] if name in stacked else value for name, value in flat.items()}


def _episodes_first(flat: dict[str, Any]) -> dict[str, Any]:
    """Turn arrays of several episodes so that these run along the first axis of three."""
    shapes = np.array([value.shape for value in flat.values() if _is_cube(value)])
    time: Any = next((value for name, value in flat.items() if name.lower() in TIME_NAMES), None)
    if len(shapes):
        first, middle, last = np.ptp(shapes, axis=0)
        # MATLAB's habit is (samples, signals, episodes), and NumPy's (episodes, samples, signals).
        few_signals = shapes[:, 1].max() <= min(8, shapes[0, 0] - 1)
        if last == 0 and (first > 0 or middle > 1 or few_signals):
            return {n: np.moveaxis(v, 2, 0) if _is_cube(v) else v for n, v in flat.items()}
    elif is_signal(time) and time.ndim == 2 and min(time.shape) > 1:
        down = (np.diff(time, axis=0) > 0).all() and time[-1, 0] > time[0, -1]
        matrices = {n: v for n, v in flat.items() if is_signal(v) and v.ndim == 2}
        return flat | {n: (v.T if down else v)[..., None] for n, v in matrices.items()}
    return flat


def _is_stack(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and all(map(is_signal, value))
    return _is_cube(value)


def _is_cube(value: Any) -> bool:
    return is_numeric(value) and value.ndim == 3
