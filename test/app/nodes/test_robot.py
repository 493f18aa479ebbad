"""robot.launch.py's plan and the shipped configuration, against examples/toy_robot.py."""

import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
import yaml
from std_msgs.msg import Float64MultiArray

from koopman_app.plans.robot import Robot
from koopman_app.plans.stage import run_stage
from koopman_app.replay.comparison import Changes, replay
from koopman_core.errors import KoopmanError
from koopman_id.readers import read_data, read_table
from test import ROOT
from test.mpc.joints import joint_model


def test_one_file_takes_a_foreign_robot_from_excitation_to_control(graph, tmp_path):
    config = yaml.safe_load((ROOT / "config" / "robot.yaml").read_text())
    # Shorter, and patient with a busy machine.
    config["/**/exciter"]["ros__parameters"] |= {"snapshots": 150, "measurement_timeout": 60.0}
    config["/**/identifier"]["ros__parameters"]["degree"] = 1
    config["/**/controller"]["ros__parameters"]["stale_after"] = 1000.0
    (tmp_path / "robot.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    shutil.copy(ROOT / "config" / "robot_reference.csv", tmp_path)

    graph.run("robot", sys.executable, ROOT / "examples" / "toy_robot.py")
    commands = graph.listen(Float64MultiArray, "/effort_controller/commands", 10_000)
    log = tmp_path / "run.csv"
    options = {"log": str(log), "exit_when_done": True, "namespace": "lab"}
    robot = Robot(str(tmp_path / "robot.yaml"), **options, bag=str(tmp_path / "bag"))
    record, *later = robot.plan(tmp_path).stages
    recorder, exciter, bag_recorder = record
    awaited = {"wait_for": [*exciter.parameters["wait_for"], "probe"]}
    exciter = replace(exciter, parameters=exciter.parameters | awaited)
    run_stage((recorder, exciter, bag_recorder), tmp_path, limit=120)
    graph.wait_until(lambda: len(commands) > 150 and not any(commands[-1].data), "zero effort")
    efforts = np.array([[0, 0], *(message.data for message in commands)])
    assert np.all(np.abs(efforts) <= [2.5, 1.0])
    assert np.all(np.abs(np.diff(efforts, axis=0)) <= np.array([1.0, 0.4]) + 1e-12)

    for stage in later:
        run_stage(stage, tmp_path, limit=120)
    run = read_table(log)
    for joint in ("shoulder.position", "elbow.position"):
        target = run[f"r.{joint}"]
        assert np.abs(run[f"y.{joint}"] - target).mean() < 0.25 * np.abs(target).mean()
    graph.wait_until(lambda: len(commands) > 200 and not any(commands[-1].data), "zero effort")

    # One bag holds both the excitation and the controlled run.
    excited, both = (read_data(tmp_path / each, lag=0) for each in ("toy_robot/data.csv", "bag"))
    assert both.snapshots > excited.snapshots
    for ours, theirs in zip(both.episodes, excited.episodes, strict=False):
        assert np.array_equal(ours.outputs, theirs.outputs)
        assert np.array_equal(ours.inputs, theirs.inputs)
    comparison = replay(tmp_path / "bag", Changes())
    assert len(comparison.times) >= len(run["t"])
    assert not comparison.differs.any()


def test_a_loop_that_fails_its_rehearsal_is_not_started(tmp_path):
    joint_model().save(tmp_path / "model.yaml")
    (tmp_path / "far.csv").write_text("t,shoulder,elbow\n0,0,0\n2,0.8,0.8\n")
    too_weak = {"input_min": -1e-3, "input_max": 1e-3}
    wiring = {"command_topic": "/command", "folder": ".", "reference": "far.csv"}
    config = {"/**": {"ros__parameters": too_weak}, "/**/robot": {"ros__parameters": wiring}}
    (tmp_path / "robot.yaml").write_text(yaml.safe_dump(config))
    rehearsal, _ = Robot(str(tmp_path / "robot.yaml"), ("control",)).plan(tmp_path).stages
    with pytest.raises(KoopmanError, match=r"(?s)check failed with status 1.*FAILS"):
        run_stage(rehearsal, tmp_path, limit=300)
