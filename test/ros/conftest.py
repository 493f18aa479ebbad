import os
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
NO_ROS = "ROS 2 is not built or not sourced; use `make test`"


def pytest_pycollect_makemodule(module_path, parent):
    return RosModule.from_parent(parent, path=module_path)


class RosModule(pytest.Module):
    """Skipped, without being imported, where the messages are not built."""

    def collect(self):
        pytest.importorskip("koopman_control.msg", reason=NO_ROS)
        # On a busy machine, Fast DDS now and then never connects two processes.
        self.add_marker(pytest.mark.flaky(reruns=1))
        return super().collect()


@pytest.fixture
def graph(tmp_path, monkeypatch):
    """A ROS graph of this test's own; see harness.Graph."""
    from test.ros.harness import private_graph

    # Nodes run the checkout's code even where the build holds an older copy.
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT), prepend=os.pathsep)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    with private_graph(tmp_path) as graph:
        yield graph
