"""What the ROS benchmarks share: a private graph, a model of the arm, and its nodes."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benchmarks.common import arm_data, problem
from koopman_id import fit
from test.ros.harness import Graph, private_graph


@contextmanager
def quiet_graph() -> Iterator[tuple[Graph, Path]]:
    """A graph and a scratch folder. The nodes' logs are shown only if something fails."""
    logs = io.StringIO()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            with redirect_stdout(logs), private_graph(Path(scratch)) as graph:
                yield graph, Path(scratch)
        except AssertionError:
            print(logs.getvalue())
            raise


def model_file(folder: Path, kind: str = "bilinear", degree: int = 3) -> str:
    """Fit to 12,000 snapshots of the arm, and return the file's path."""
    path = folder / f"{kind}{degree}.yaml"
    fit(arm_data(), kind, degree=degree).save(path)
    return str(path)


def controller_parameters(model: str, **more: Any) -> dict[str, Any]:
    """As arm_tracking.launch.py sets them."""
    return {**asdict(problem()), "model": model, "measurement": "outputs", **more}
