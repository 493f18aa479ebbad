"""The variables of a MATLAB file of version 7.3, which is HDF5 inside."""

from pathlib import Path
from typing import Any

import numpy as np

from koopman_core.errors import DataError
from koopman_core.extras import optional

_DEEPEST = 20  # Structs within structs. Beyond that, the references run in a circle.


def load_hdf5(path: Path) -> dict[str, Any]:
    """The variables by name: a struct is a dictionary, and a cell is an array of objects."""
    h5py = optional("h5py", "reading a MATLAB 7.3 file")

    def value(node: Any, depth: int = 0) -> Any:
        if depth > _DEEPEST or {"MATLAB_object_decode", "MATLAB_sparse"} & set(node.attrs):
            return ""
        if isinstance(node, h5py.Group):
            own = [n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink)]
            members = {name: node[name] for name in own if not name.startswith("#")}
            fields = {name: value(member, depth + 1) for name, member in members.items()}
            return (
                _elements(fields) if members and all(map(_is_field, members.values())) else fields
            )
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            return np.empty((0, 0))
        array = np.asarray(node[()]).T  # MATLAB stores its axes in reverse order.
        if h5py.check_ref_dtype(array.dtype):
            return np.frompyfunc(lambda ref: value(node.file[ref], depth + 1), 1, 1)(array)
        if node.attrs.get("MATLAB_class") == b"char":
            return np.array(
                ["".join(map(chr, row)) for row in array.reshape(len(array), -1).tolist()]
            )
        return (
            array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array
        )

    try:
        with h5py.File(path, "r", locking=False) as file:
            return dict(value(file))
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise DataError(f"is not a whole MATLAB file ({error}); save it again") from error


def _is_field(member: Any) -> bool:
    """A struct array keeps each field as references, one for each element, without a class."""
    return getattr(member, "dtype", None) == np.dtype(object) and "MATLAB_class" not in member.attrs


def _elements(fields: dict[str, Any]) -> Any:
    return np.frompyfunc(lambda *values: dict(zip(fields, values, strict=True)), len(fields), 1)(
        *fields.values()
    )
