"""The variables of a MATLAB file."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from koopman_core.errors import DataError
from koopman_id.readers.arrays.hdf5 import load_hdf5


def load_matlab(path: Path) -> dict[str, Any]:
    """The variables by name: structs as dictionaries, cells and struct arrays as lists."""
    from scipy.io import loadmat

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = loadmat(file, struct_as_record=False, squeeze_me=False)
    except NotImplementedError:  # Version 7.3.
        variables = load_hdf5(path)
    except Exception as error:  # SciPy's parser raises a dozen kinds on a damaged file.
        raise DataError(f"is not a whole MATLAB file ({error}); save it again") from error
    return {name: _plain(value) for name, value in variables.items() if not name.startswith("__")}


def _plain(value: Any) -> Any:
    if hasattr(value, "_fieldnames"):
        return {name: _plain(getattr(value, name)) for name in value._fieldnames}
    if isinstance(value, dict):
        return {name: _plain(field) for name, field in value.items()}
    if not isinstance(value, np.ndarray) or value.dtype.names:
        return ""  # A sparse matrix, or an object such as a table, which only MATLAB can open.
    if value.dtype == object:
        items = [_plain(item) for item in value.ravel(order="F")]
        return items[0] if len(items) == 1 else items
    if value.ndim == 3 and value.shape[1] == 1 and len(value) < 8 < value.shape[2] / 4:
        return value[:, 0].T  # Simulink stacks the samples of a vector along the last axis.
    return value
