"""Reading a model file of any format version."""

import io
import json
import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import yaml

from koopman_core.errors import KoopmanError, ModelError
from koopman_core.files import PathLike
from koopman_id.model.embedding import Embedding
from koopman_id.model.format import (
    FORMAT_VERSION,
    PREFIX,
    SCALING_FIELDS,
    SPREAD_FIELDS,
    checksum,
    decode,
)
from koopman_id.model.kernels.tape import Tape
from koopman_id.model.kinds import KINDS, matrix_shapes
from koopman_id.model.realization import Model
from koopman_id.model.scaling import Scaling, Spread

__all__ = ["PREFIX", "flatten", "load_model", "model_from_parameters"]


class _YieldingFile(io.FileIO):
    """Lets other threads run, such as a controller's loop, while the parser reads megabytes."""

    def read(self, size: int | None = -1) -> bytes:
        time.sleep(1e-5)  # A mere read would take the interpreter lock back before they woke.
        return super().read(size)


def load_model(path: PathLike) -> Model:
    """Read a model file of this or any earlier release.

    Args:
        path: A file written by `Model.save` or `koopman fit`.

    Returns:
        The model, bit for bit as it was saved.

    Raises:
        ModelError: If the file is missing, damaged, or of a later release.
    """
    try:
        with _YieldingFile(path) as stream:
            document = yaml.load(stream, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        parameters = flatten(document["/**"]["ros__parameters"])
    except OSError as error:
        raise ModelError(
            f"cannot read the model {path}: {error.strerror}; check the path, or make one with "
            "koopman fit"
        ) from error
    except yaml.reader.ReaderError as error:
        raise ModelError(f"{path} is not a model file, or was not saved as UTF-8") from error
    except (yaml.YAMLError, KeyError, TypeError, AttributeError, ValueError) as error:
        raise ModelError(
            f"{path} is damaged or not a model file; make one with koopman fit"
        ) from error
    return model_from_parameters(parameters, origin=str(path))


def model_from_parameters(parameters: Mapping[str, Any], origin: str = "the model") -> Model:
    """Rebuild a model from parameters named as in its file."""
    values = {k.removeprefix(PREFIX): v for k, v in parameters.items() if k.startswith(PREFIX)}
    version = values.get("format_version")
    if not isinstance(version, int):
        raise ModelError(f"{origin} is not a model file; make one with koopman fit")
    if not 1 <= version <= FORMAT_VERSION:
        raise ModelError(
            f"{origin} has format version {version!r} and this release reads 1 to "
            f"{FORMAT_VERSION}; upgrade koopman-control"
        )
    try:
        return _build(values)
    except KeyError as error:
        raise ModelError(f"{origin} is damaged: {error} is missing; fit it again") from error
    except (KoopmanError, ValueError, TypeError, AttributeError) as error:
        raise ModelError(f"{origin} is damaged: {error}; fit it again") from error


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested parameters under dotted names, as ROS reads them."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        name = f"{prefix}{key}"
        flat |= flatten(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def _build(values: dict[str, Any]) -> Model:
    if values["checksum"] != checksum(values):
        raise ValueError("its arrays do not match their checksum")
    kind, sample_time = values["kind"], float(values["sample_time"])
    if kind not in KINDS or not 0 < sample_time < math.inf:
        raise ValueError(f"kind {kind!r} with sample time {sample_time} is not possible")
    embedding = Embedding(
        _names(values["output_names"]),
        _names(values["input_names"]),
        int(values["delays"]),
        int(values["input_delays"]),
        int(values["lag"]),
        _names(values.get("angles", [])),
        _names(values.get("invariant", [])),
        int(values.get("hidden", 0)),
        int(values.get("warm_up", 0)),
    )
    units = decode(values.get("dictionary.units", ""), "<f8").astype(float)
    n, m = len(embedding.output_names), len(embedding.input_names)
    tape = Tape(
        embedding.size + m,
        decode(values["dictionary.constants"], "<f8").astype(float),
        decode(values["dictionary.operations"], "<i4").astype(np.int64).reshape(-1, 3),
        decode(values["dictionary.results"], "<i4").astype(np.int64),
        units.reshape((2, -1, values["dictionary.unit_signals"]) if units.size else (2, 0, 0)),
    )
    matrices = {
        name: decode(values[f"matrices.{name}"], "<f8").astype(float).reshape(shape)
        for name, shape in matrix_shapes(kind, embedding, len(tape.results)).items()
    }
    spreads = (_spread(values, group, m if group == "inputs" else n) for group in SCALING_FIELDS)
    return Model(
        kind=kind,
        sample_time=sample_time,
        embedding=embedding,
        scaling=Scaling(*spreads),
        dictionary=str(values["dictionary.recipe"]),
        function_names=tuple(json.loads(values["dictionary.names"])),
        tape=tape,
        relift=bool(values["relift"]) or kind == "nonlinear",
        residual=np.array(values["residual"], dtype=float),
        noise=np.array(values["noise"] if values["format_version"] > 1 else [0] * n, dtype=float),
        source=str(values["source"]),
        examples=decode(values.get("examples", ""), "<f8").reshape(-1, tape.variables).copy(),
        **matrices,
    )


def _names(names: Any) -> tuple[str, ...]:
    if isinstance(names, str) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"{names!r} is not a list of quoted names")
    return tuple(names)


def _spread(values: dict[str, Any], group: str, count: int) -> Spread:
    table = np.array([values[f"scaling.{group}.{field}"] for field in SPREAD_FIELDS], dtype=float)
    if table.shape != (len(SPREAD_FIELDS), count) or not np.isfinite(table).all():
        raise ValueError(f"the scaling of the {group} needs {count} finite numbers in each list")
    spread = Spread(*table)
    if np.any(spread.scale <= 0) or np.any(spread.low > spread.high):
        raise ValueError(f"the scaling of the {group} has an empty range")
    return spread
