"""The variables of a NumPy `.npz` or `.npy` file. Nothing is ever unpickled."""

import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from koopman_core.errors import DataError

_DAMAGE = (OSError, ValueError, EOFError, NotImplementedError, RuntimeError, TokenError)


def load_npz(path: Path) -> dict[str, Any]:
    """The arrays by name. A lone array is called `column`, and a record array gives its fields."""
    try:
        with path.open("rb") as file:
            loaded = np.load(file, allow_pickle=False)
            if isinstance(loaded, np.ndarray):
                return {"column": _plain(loaded)}
            if "[Content_Types].xml" in loaded or "mimetype" in loaded:
                raise DataError("is an office document; save the sheet as .xlsx or CSV")
            return _arrays(loaded)
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
        raise DataError(f"is not a whole NumPy file of numbers ({error}); save it again") from error


def _arrays(archive: Any) -> dict[str, Any]:
    arrays, pickled = {}, []
    for name in archive.files:
        try:
            arrays[name] = _plain(archive[name])
        except ValueError as error:
            if "allow_pickle" not in str(error):
                raise
            pickled.append(name)
    if pickled and not any(np.size(array) > 1 for array in arrays.values()):
        raise DataError(
            f"holds {', '.join(pickled)} as pickled objects, which are not safe to load; save "
            "plain arrays, with an `episode` vector if the runs differ in length"
        )
    return arrays


def _plain(array: Any) -> Any:
    if not isinstance(array, np.ndarray):
        raise DataError("is a zip archive of other files than arrays; unpack it first")
    if array.dtype.names:
        return {name: _plain(array[name]) for name in array.dtype.names}
    if array.dtype.kind in "mM" and array.size:
        return (array - array.flat[0]) / np.timedelta64(1, "s")
    return array
