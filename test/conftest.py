import fcntl
import hashlib
import os
import pickle
import signal
from functools import cache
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
def collected(tmp_path_factory):
    """`arm_sim.collect`, which simulates each log once in a run, whichever worker asks first."""
    from arm_sim import collect

    base = tmp_path_factory.getbasetemp()
    folder = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def collected(plant, snapshots, seed=0, progress=None, **disturbances):
        recipe = plant, snapshots, seed, {name: v for name, v in disturbances.items() if v}
        with (folder / hashlib.sha256(repr(recipe).encode()).hexdigest()).open("a+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            if not file.seek(0, os.SEEK_END):
                pickle.dump(collect(plant, snapshots, seed, progress, **disturbances), file)
            file.seek(0)
            return pickle.load(file)

    return collected


@pytest.fixture(scope="session")
def arm_models(collected, tmp_path_factory):
    """Gives the file of a small bilinear model of `arm` or `arm_servo`."""
    from arm_sim import get_plant
    from koopman_id import fit

    @cache
    def model_file(name):
        file = tmp_path_factory.mktemp("models") / f"{name}.yaml"
        fit(collected(get_plant(name), 12_000 if name == "arm" else 600), degree=2).save(file)
        return file

    return model_file


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which is not part of the repository."""
    folder = Path(os.environ.get("KOOPMAN_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"the public data is not at {folder}; set KOOPMAN_DATA")
    return folder
