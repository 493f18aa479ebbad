"""The variables of a MATLAB file of version 7.3, which is HDF5 inside."""

from pathlib import Path
from typing import Any

import numpy as np

from koopman_core.errors import DataError
from koopman_core.extras import optional

_UNREADABLE = {"MATLAB_object_decode", "MATLAB_sparse"}


def load_hdf5(path: Path) -> dict[str, Any]:
    """The variables by name: a struct is a dictionary, and a cell is an array of objects."""
    h5py = optional("h5py", "reading a MATLAB 7.3 file")
    try:
        with h5py.File(path, "r", locking=False) as file:
            return dict(_value(file))
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise DataError(f"is not a whole MATLAB file ({error}); save it again") from error


def _value(node: Any) -> Any:
    """What lies in other files is never read."""
    import h5py

    if _UNREADABLE & set(node.attrs):
        return ""
    if isinstance(node, h5py.Group):
        own = [name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink)]
        return _struct({name: node[name] for name in own if not name.startswith("#")})
    if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
        return np.empty((0, 0))
    array = np.asarray(node[()]).T  # MATLAB stores its axes in reverse order.
    if h5py.check_ref_dtype(array.dtype):
        return np.frompyfunc(lambda reference: _value(node.file[reference]), 1, 1)(array)
    if node.attrs.get("MATLAB_class") == b"char":
        return np.array(["".join(map(chr, row.ravel())) for row in array])
    if array.dtype.names == ("real", "imag"):
        return array["real"] + 1j * array["imag"]
    return array


def _struct(members: dict[str, Any]) -> Any:
    """In a struct array each field is an array of references, which unlike a cell has no class."""
    fields = {name: _value(member) for name, member in members.items()}
    if not members or not all(
        getattr(member, "dtype", None) == np.dtype(object) and "MATLAB_class" not in member.attrs
        for member in members.values()
    ):
        return fields
    element = np.frompyfunc(lambda *values: dict(zip(fields, values, strict=True)), len(fields), 1)
    return element(*fields.values())
