"""From the vectors and matrices of one episode to a table, whichever way they lie."""

from typing import Any

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError
from koopman_core.phrases import listed
from koopman_id.readers.request import Request
from koopman_id.readers.tables.columns import USUAL_VARIABLES
from koopman_id.readers.tables.table import Column, Table
from koopman_id.readers.tables.time_column import stated_step

TIME_NAMES = ("t", "time", "times", "tout")
_OWN_TIME_NAMES = ("t_{}", "time_{}", "{}_t", "{}_time")


def table_from_matrices(flat: dict[str, Any], request: Request) -> Table:
    """A column for each signal in the variables, which are given by their dotted names."""
    arrays = {name: value for name, value in flat.items() if is_signal(value)}
    if not arrays:
        raise DataError(
            "holds no numeric vectors or matrices; save plain arrays, not tables or objects"
        )
    arrays = _on_one_clock(_without_common_struct(arrays))
    rows = _row_count(arrays, request)
    columns, misfits = [], []
    for name, array in arrays.items():
        matrix = _upright(array, rows)
        if matrix is None:
            misfits.append(f"{name} {array.shape}")
        else:
            names = _column_names(name, matrix.shape[1], flat)
            columns += [Column(n, v, variable=name) for n, v in zip(names, matrix.T, strict=True)]
    hints = [f"These do not have its {rows} samples: {listed(misfits, 8)}."] if misfits else []
    if unreal := [n for n, v in flat.items() if isinstance(v, np.ndarray) and v.dtype.kind == "c"]:
        hints.append(f"These are complex, so save their real parts: {listed(unreal, 8)}.")
    step = stated_step({name: value for name, value in flat.items() if is_numeric(value)})
    return Table(columns, sample_time=step, hint=" ".join(hints))


def _without_common_struct(arrays: dict[str, Array]) -> dict[str, Array]:
    """`data.y` is just `y` if every signal is in `data`."""
    while len({name.partition(".")[0] for name in arrays}) == 1 and all("." in n for n in arrays):
        arrays = {name.partition(".")[2]: array for name, array in arrays.items()}
    return arrays


def _on_one_clock(arrays: dict[str, Array]) -> dict[str, Array]:
    """Where `u` has its own times in `t_u`, give all a row for every time, with NaN between."""
    shared = next((name for name in arrays if name.lower() in TIME_NAMES), None)
    own = {
        name: key
        for name in arrays
        for form in _OWN_TIME_NAMES
        if (key := form.format(name)) in arrays
    }
    if not own:
        return arrays
    signals = [name for name in arrays if name != shared and name not in own.values()]
    clocks = {name: arrays[t].ravel() for name in signals if (t := own.get(name, shared))}
    for name, clock in clocks.items():
        if not (np.diff(clock) > 0).all():
            raise DataError(f"the times of {name!r} must rise, since not all variables share them")
    times = np.unique(np.concatenate(list(clocks.values())))
    spread = {shared or "t": times}
    for name, clock in clocks.items():
        if (matrix := _upright(arrays[name], len(clock))) is not None:
            spread[name] = np.full((len(times), matrix.shape[1]), np.nan)
            spread[name][np.searchsorted(times, clock)] = matrix
    return spread


def _row_count(arrays: dict[str, Array], request: Request) -> int:
    """The number of samples: that of the outputs, along the axis that the time has."""
    lower = {name.lower(): array for name, array in arrays.items()}
    wanted = [name.lower() for name in (*request.outputs, *USUAL_VARIABLES["output"])]
    largest = max(arrays.values(), key=np.size)
    outputs = next((lower[name] for name in wanted if name in lower), largest)
    for name in (request.time.lower(), *TIME_NAMES):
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


def is_numeric(value: Any) -> bool:
    """Whether the value is an array of real numbers."""
    return isinstance(value, np.ndarray) and value.dtype.kind in "biuf"


def is_signal(value: Any) -> bool:
    """Whether the value is a vector or a matrix of real numbers."""
    return is_numeric(value) and value.ndim in (1, 2) and value.size > 1
