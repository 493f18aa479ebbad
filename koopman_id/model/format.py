"""The model file's format: one self-contained ROS 2 parameter file.

Arrays are little-endian base64 strings: they are bit-exact, and rcl parses a long YAML list in
quadratic time.
"""

import base64
import json
import math
import zlib
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray

from koopman_core.arrays import Array
from koopman_id.model.embedding import Embedding
from koopman_id.model.kernels.tape import Tape
from koopman_id.model.scaling import Scaling, Spread

FORMAT_VERSION = 2
PREFIX = "model."
SPREAD_FIELDS = [field.name for field in fields(Spread)]
SCALING_FIELDS = [field.name for field in fields(Scaling)]


def model_text(
    *,
    kind: str,
    sample_time: float,
    embedding: Embedding,
    scaling: Scaling,
    dictionary: str,
    function_names: Sequence[str],
    tape: Tape,
    relift: bool,
    residual: Array,
    noise: Array,
    source: str,
    examples: Array,
    **matrices: Array,
) -> str:
    """The file of the model that has these fields."""
    values: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "sample_time": float(sample_time),
        "output_names": list(embedding.output_names),
        "input_names": list(embedding.input_names),
        "delays": int(embedding.delays),
        "input_delays": int(embedding.input_delays),
        "lag": int(embedding.lag),
        "relift": bool(relift),
        "residual": residual.tolist(),
        "noise": noise.tolist(),
        "source": source,
        "dictionary.recipe": dictionary,
    }
    for name in ("angles", "invariant"):
        if names := getattr(embedding, name):  # rcl cannot tell the type of an empty list
            values[name] = list(names)
    if embedding.hidden:
        values |= {"hidden": int(embedding.hidden), "warm_up": int(embedding.warm_up)}
    if examples.size:
        values["examples"] = _encode(examples, "<f8")
    if tape.units.size:
        values["dictionary.units"] = _encode(tape.units, "<f8")
        values["dictionary.unit_signals"] = tape.units.shape[2]
    for group in SCALING_FIELDS:
        spread = getattr(scaling, group)
        values |= {f"scaling.{group}.{f}": getattr(spread, f).tolist() for f in SPREAD_FIELDS}
    values |= {
        "dictionary.names": json.dumps(function_names),
        "dictionary.constants": _encode(tape.constants, "<f8"),
        "dictionary.operations": _encode(tape.operations, "<i4"),
        "dictionary.results": _encode(tape.results, "<i4"),
        **{f"matrices.{name}": _encode(matrix, "<f8") for name, matrix in matrices.items()},
    }
    values["checksum"] = checksum(values)
    lines = [
        "# A koopman-control model. Load it by path, or with --params-file.",
        "/**:",
        "  ros__parameters:",
        *(f"    {PREFIX}{name}: {_as_yaml(value)}" for name, value in values.items()),
    ]
    return "\n".join(lines) + "\n"


def checksum(values: dict[str, Any]) -> int:
    """Covers what only a fit can change. Names may be edited by hand."""
    covered = ["kind", "delays", "input_delays", *(f"matrices.{name}" for name in "ABHC")]
    covered += [f"dictionary.{part}" for part in ("constants", "operations", "results")]
    covered += [name for name in ("hidden", "dictionary.units") if name in values]
    total = 0
    for number, name in enumerate(covered):
        for piece in (" " * (number > 0), *_pieces(str(values[name]))):
            total = zlib.crc32(piece.encode(), total)
    return total


def _encode(array: NDArray[Any], layout: str) -> str:
    return base64.b64encode(array.astype(layout).tobytes()).decode()


def decode(text: str, layout: str) -> NDArray[Any]:
    """The flat array that this base64 text holds, in NumPy's `layout`."""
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
