"""Under the real ros2 command, where there is one."""

import shutil
import signal
from pathlib import Path

import pytest

from koopman_id import load_model

pytest.importorskip("launch_ros", reason="launch_ros comes only with an installed ROS 2")


@pytest.fixture
def ros2(graph, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    return lambda line: graph.run("ros2", shutil.which("ros2"), *line.split())


def pids(launch):
    return [line.split("[")[-1][:-1] for line in launch.log.splitlines() if "with pid [" in line]


def alive(launch):
    """A zombie, which only waits for init, has no executable."""
    return [pid for pid in pids(launch) if Path("/proc", pid, "exe").exists()]


def test_without_a_model_it_records_fits_tracks_and_ends(graph, ros2):
    arguments = "snapshots:=400 lockstep:=true exit_when_done:=true rviz:=false namespace:=left"
    launch = ros2(f"launch koopman_control arm_tracking.launch.py {arguments}")
    assert graph.wait_for_exit(launch) == 0
    assert "[left.reference]: done: mean error" in launch.log
    assert len(pids(launch)) == 7
    assert not alive(launch)


def test_what_identification_records_can_be_fitted_again(graph, ros2):
    launch = ros2("launch koopman_control identification.launch.py snapshots:=100 degree:=1")
    assert graph.wait_for_exit(launch) == 0
    assert graph.wait_for_exit(ros2("run koopman_id fit data.csv --degree 1 --out again.yaml")) == 0
    assert pytest.approx(load_model("model.yaml").A) == load_model("again.yaml").A


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 0), (signal.SIGTERM, 1), (signal.SIGHUP, 1)]
)
def test_a_signal_leaves_no_process_and_starts_no_later_stage(graph, ros2, number, status):
    launch = ros2("launch --noninteractive koopman_control arm_tracking.launch.py rviz:=false")
    graph.wait_for_log(launch, "simulating arm")
    assert launch.stop(number) == status
    assert len(pids(launch)) == 4
    graph.wait_until(lambda: not alive(launch), "the nodes to end")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("arm_tracking.launch.py plant:=leg", "unknown plant 'leg'; choose from: arm, "),
        ("identification.launch.py snapshots:=5 degree:=20", "identifier ended with status 2"),
    ],
)
def test_a_mistake_ends_the_launch_with_an_error(graph, ros2, line, message):
    launch = ros2(f"launch koopman_control {line}")
    assert graph.wait_for_exit(launch) == 1
    assert launch.log.count(message) == 1


def test_a_recorded_run_plays_back_to_the_same_data(graph, ros2):
    arguments = "snapshots:=100 degree:=1 bag:=run"
    launch = ros2(f"launch koopman_control identification.launch.py {arguments}")
    assert graph.wait_for_exit(launch) == 0
    launch = ros2("launch koopman_control replay.launch.py bag:=run rate:=inf rviz:=false")
    assert graph.wait_for_exit(launch) == 0
    assert Path("replay.csv").read_text() == Path("data.csv").read_text()
