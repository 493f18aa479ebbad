"""The files that each tool gets."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import casadi

from koopman_id.export import c, matlab
from koopman_id.model.realization import Model

SUFFIXES = {"casadi": ".casadi", "c": ".c", "matlab": ".mat"}


def exported(model: Model, tool: str, path: Path, relift: bool = False) -> dict[Path, bytes]:
    """The content of `path`, and of the files that belong beside it."""
    if path.suffix in (".h", ".m"):  # These are the kinds of the files beside the main one.
        path = path.with_suffix(SUFFIXES[tool])
    name = re.sub(r"^(?![A-Za-z])", "model_", re.sub(r"\W", "_", path.stem, flags=re.ASCII))
    system = model.state_space(relift)
    if tool == "c":
        source, header = c.c_files(model, system, name)
        return {path.with_suffix(".h"): header.encode(), path: source.encode()}
    if tool == "matlab":
        lift = matlab.lifting_function(model, f"{name}_lift")
        return {path.with_name(f"{name}_lift.m"): lift.encode(), path: matlab.matrices(model)}
    helpers = {f"{path.stem}_{f.name()}{path.suffix}": f for f in (system.start, system.observe)}
    files = {path.with_name(file): _saved(function) for file, function in helpers.items()}
    return files | {path: _saved(system.step)}


def _saved(function: casadi.Function) -> bytes:
    with TemporaryDirectory() as folder:
        function.save(f"{folder}/function")
        return Path(folder, "function").read_bytes()
