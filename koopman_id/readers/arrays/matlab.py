"""The variables of a MATLAB file."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from koopman_core.errors import DataError
from koopman_core.extras import optional

_UNREADABLE = {"MATLAB_object_decode", "MATLAB_sparse"}


def load_matlab(path: Path) -> dict[str, Any]:
    """The variables by name: structs as dictionaries, cells and struct arrays as lists."""
    from scipy.io import loadmat

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                variables = loadmat(file, struct_as_record=False, squeeze_me=False)
            except NotImplementedError:  # Version 7.3, which is HDF5 inside.
                h5py = optional("h5py", "reading a MATLAB 7.3 file")
                with h5py.File(path, "r", locking=False) as root:
                    variables = dict(_from_hdf5(root))
    except DataError:
        raise
    except Exception as error:  # The parsers raise a dozen kinds on a damaged file.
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


def _from_hdf5(node: Any) -> Any:
    """A struct as a dictionary, a cell as an array of objects. Other files are never read."""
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
        return np.frompyfunc(lambda reference: _from_hdf5(node.file[reference]), 1, 1)(array)
    if node.attrs.get("MATLAB_class") == b"char":
        return np.array(["".join(map(chr, row.ravel())) for row in array])
    if array.dtype.names == ("real", "imag"):
        return array["real"] + 1j * array["imag"]
    return array


def _struct(members: dict[str, Any]) -> Any:
    """In a struct array each field is an array of references, which unlike a cell has no class."""
    fields = {name: _from_hdf5(member) for name, member in members.items()}
    if not members or not all(
        getattr(member, "dtype", None) == np.dtype(object) and "MATLAB_class" not in member.attrs
        for member in members.values()
    ):
        return fields
    element = np.frompyfunc(lambda *values: dict(zip(fields, values, strict=True)), len(fields), 1)
    return element(*fields.values())
