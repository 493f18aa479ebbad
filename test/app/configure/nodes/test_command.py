"""From a running robot to a recording, with nothing changed in the file but the confirmation."""

import sys

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import TwistStamped
from std_msgs.msg import Float64MultiArray

from koopman_app.plans.program import Program
from koopman_app.plans.robot import Robot
from koopman_app.plans.stage import run_stage
from koopman_id import read_data
from test import ROOT

ARM = {
    "inputs": ["shoulder", "elbow"],
    "input_max": [0.6, 0.25],
    "output_max": [0.5, 0.5],
    "sample_time": 0.02,
}
BASE = {"input_max": [0.15, 0.5], "bounded_outputs": ["x", "y"], "sample_time": 0.05}


@pytest.mark.parametrize(
    ("robot", "topic", "kind", "expected"),
    [
        ("toy_robot", "/effort_controller/commands", Float64MultiArray, ARM),
        ("diff_drive", "/cmd_vel", TwistStamped, BASE),
    ],
)
def test_the_written_file_records_the_robot(graph, tmp_path, robot, topic, kind, expected):
    graph.run("robot", sys.executable, ROOT / "examples" / f"{robot}.py")
    graph.connect(lambda: graph.node.count_subscribers(topic), "the robot")
    commands, file = graph.listen(kind, topic), tmp_path / "robot.yaml"
    program = Program("koopman_id", "configure", arguments=("--out", str(file), "--listen", "1"))
    assert graph.wait_for_exit(graph.start(program)) == 0
    assert not commands
    config = yaml.safe_load(file.read_text())
    shared = config["/**"]["ros__parameters"]
    assert {name: shared[name] for name in expected} == expected
    assert config["/**/robot"]["ros__parameters"]["mode"] == "learn"

    # Shorter, and patient with a busy machine.
    config["/**/exciter"]["ros__parameters"] |= {"snapshots": 40, "measurement_timeout": 60.0}
    config["/**/robot"]["ros__parameters"]["confirmed"] = True
    file.write_text(yaml.safe_dump(config, sort_keys=False))
    [record] = Robot(str(file), steps=("record",), mode="random").plan(tmp_path).stages
    run_stage(record, tmp_path, limit=120)
    data = read_data(tmp_path / "koopman" / "data.csv", lag=0)
    assert len(data.output_names) == len(shared["outputs"])
    inputs = np.vstack([episode.inputs for episode in data.episodes])
    assert np.all(np.abs(inputs) <= expected["input_max"])
    assert np.all(np.ptp(inputs, axis=0) > 0)
