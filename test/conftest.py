import os
import signal
from pathlib import Path

import pytest

from test import ROOT

NO_ROS = "ROS 2 is not built or not sourced; use `make test`"

# The tests run side by side, and idle BLAS threads spin on the cores that the others need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure():
    """Children start with default signals, even under `nohup` or a shell's `&`.

    A program inherits a signal that is ignored or blocked, but not a handler that does nothing.
    """
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


def pytest_pycollect_makemodule(module_path, parent):
    if module_path.parent.name == "nodes":
        return RosModule.from_parent(parent, path=module_path)
    return None


class RosModule(pytest.Module):
    """Skipped, without being imported, where the messages are not built."""

    def collect(self):
        pytest.importorskip("koopman_control.msg", reason=NO_ROS)
        # On a busy machine, Fast DDS now and then never connects two processes.
        self.add_marker(pytest.mark.flaky(reruns=1, only_rerun="NotConnectedError"))
        return super().collect()


@pytest.fixture
def graph(tmp_path, monkeypatch):
    """A ROS graph of this test's own; see harness.Graph."""
    from test.ros.harness import private_graph

    # Nodes run the checkout's code even where the build holds an older copy.
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    with private_graph(tmp_path) as graph:
        yield graph


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which is not part of the repository."""
    folder = Path(os.environ.get("KOOPMAN_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the public data is not at {folder}; set KOOPMAN_DATA")
    return folder
