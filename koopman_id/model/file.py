"""The model as one self-contained ROS 2 parameter file.

Arrays are little-endian base64 strings: they are bit-exact, and rcl parses a long YAML list in
quadratic time.
"""

import base64
import io
import json
import math
import time
import zlib
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray

from koopman_core.errors import KoopmanError, ModelError
from koopman_core.files import PathLike, write_text
from koopman_id.model.embedding import Embedding
from koopman_id.model.kernels.tape import Tape
from koopman_id.model.realization import KINDS, Model, matrix_shapes
from koopman_id.model.scaling import Scaling, Spread

FORMAT_VERSION = 1
PREFIX = "model."
_SPREAD_FIELDS = [field.name for field in fields(Spread)]
_SCALING_FIELDS = [field.name for field in fields(Scaling)]


class _YieldingFile(io.FileIO):
    """Lets other threads run, such as a controller's loop, while the parser reads megabytes."""

    def read(self, size: int | None = -1) -> bytes:
        time.sleep(1e-5)  # A mere read would take the interpreter lock back before they woke.
        return super().read(size)


def save_model(model: Model, path: PathLike) -> None:
    """Write the file, whole or not at all."""
    lines = [
        "# A koopman-control model. Load it by path, or with --params-file.",
        "/**:",
        "  ros__parameters:",
    ]
    lines += [
        f"    {name}: {_as_yaml(value)}" for name, value in model_to_parameters(model).items()
    ]
    write_text(path, "\n".join(lines) + "\n")


def load_model(path: PathLike) -> Model:
    """Read a model file of this or any earlier release."""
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


def model_to_parameters(model: Model) -> dict[str, Any]:
    """The model as flat ROS parameters, each name starting with `model.`."""
    embedding, tape = model.embedding, model.tape
    values: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "kind": model.kind,
        "sample_time": float(model.sample_time),
        "output_names": list(embedding.output_names),
        "input_names": list(embedding.input_names),
        "delays": int(embedding.delays),
        "input_delays": int(embedding.input_delays),
        "lag": int(embedding.lag),
        "relift": bool(model.relift),
        "residual": model.residual.tolist(),
        "source": model.source,
        "dictionary.recipe": model.dictionary,
    }
    if embedding.angles:  # rcl cannot tell the type of an empty list
        values["angles"] = list(embedding.angles)
    for group in _SCALING_FIELDS:
        spread = getattr(model.scaling, group)
        values |= {f"scaling.{group}.{f}": getattr(spread, f).tolist() for f in _SPREAD_FIELDS}
    values |= {
        "dictionary.names": json.dumps(model.function_names),
        "dictionary.constants": _encode(tape.constants, "<f8"),
        "dictionary.operations": _encode(tape.operations, "<i4"),
        "dictionary.results": _encode(tape.results, "<i4"),
        **{f"matrices.{name}": _encode(getattr(model, name), "<f8") for name in "ABHC"},
    }
    values["checksum"] = _checksum(values)
    return {PREFIX + name: value for name, value in values.items()}


def model_from_parameters(parameters: Mapping[str, Any], origin: str = "the model") -> Model:
    """Rebuild a model from parameters named as `model_to_parameters` names them."""
    values = {k.removeprefix(PREFIX): v for k, v in parameters.items() if k.startswith(PREFIX)}
    version = values.get("format_version")
    if not isinstance(version, int):
        raise ModelError(f"{origin} is not a model file; make one with koopman fit")
    if version != FORMAT_VERSION:
        raise ModelError(
            f"{origin} has format version {version!r} and this release reads {FORMAT_VERSION}; "
            "upgrade koopman-control"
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
    if values["checksum"] != _checksum(values):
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
    )
    n, m = len(embedding.output_names), len(embedding.input_names)
    tape = Tape(
        embedding.size + m,
        _decode(values["dictionary.constants"], "<f8").astype(float),
        _decode(values["dictionary.operations"], "<i4").astype(np.int64).reshape(-1, 3),
        _decode(values["dictionary.results"], "<i4").astype(np.int64),
    )
    matrices = {
        name: _decode(values[f"matrices.{name}"], "<f8").astype(float).reshape(shape)
        for name, shape in matrix_shapes(kind, n, m, len(tape.results)).items()
    }
    spreads = (_spread(values, group, m if group == "inputs" else n) for group in _SCALING_FIELDS)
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
        source=str(values["source"]),
        **matrices,
    )


def _names(names: Any) -> tuple[str, ...]:
    if isinstance(names, str) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"{names!r} is not a list of quoted names")
    return tuple(names)


def _spread(values: dict[str, Any], group: str, count: int) -> Spread:
    table = np.array([values[f"scaling.{group}.{field}"] for field in _SPREAD_FIELDS], dtype=float)
    if table.shape != (len(_SPREAD_FIELDS), count) or not np.isfinite(table).all():
        raise ValueError(f"the scaling of the {group} needs {count} finite numbers in each list")
    spread = Spread(*table)
    if np.any(spread.scale <= 0) or np.any(spread.low > spread.high):
        raise ValueError(f"the scaling of the {group} has an empty range")
    return spread


def _checksum(values: dict[str, Any]) -> int:
    """Covers what only a fit can change. Names may be edited by hand."""
    covered = ["kind", "delays", "input_delays", *(f"matrices.{name}" for name in "ABHC")]
    covered += [f"dictionary.{part}" for part in ("constants", "operations", "results")]
    checksum = 0
    for number, name in enumerate(covered):
        for piece in (" " * (number > 0), *_pieces(str(values[name]))):
            checksum = zlib.crc32(piece.encode(), checksum)
    return checksum


def _encode(array: NDArray[Any], layout: str) -> str:
    return base64.b64encode(array.astype(layout).tobytes()).decode()


def _decode(text: str, layout: str) -> NDArray[Any]:
    pieces = [base64.b64decode(piece, validate=True) for piece in _pieces(text)]
    return np.frombuffer(b"".join(pieces), dtype=layout)


def _pieces(text: str, size: int = 2**16) -> list[str]:
    """One call on megabytes would hold the interpreter lock for a whole control period."""
    return [text[start : start + size] for start in range(0, len(text), size)]


def _as_yaml(value: Any) -> str:
    """A value in the form that rcl and PyYAML read alike: text quoted, floats with a point."""
    if isinstance(value, list):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if isinstance(value, float):
        digits, e, exponent = repr(value).partition("e")
        return f"{digits if '.' in digits else digits + '.0'}{e}{exponent}"
    if isinstance(value, str) and not (value.isascii() and value.isprintable()):
        text = value.encode(errors="replace").decode()  # a file name may not be valid UTF-8
        return yaml.safe_dump(text, default_style='"', width=math.inf).strip()
    return json.dumps(value)
