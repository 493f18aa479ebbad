"""The reference node, and whole runs with a controller."""

import re
from dataclasses import asdict

import numpy as np
import pytest
from koopman_control.msg import ControllerStatus
from trajectory_msgs.msg import JointTrajectory

from arm_sim import Arm, get_plant
from koopman_app.tracking import arm_problem, track
from koopman_id import SettingError, load_model
from koopman_id.readers import read_table
from koopman_mpc import Controller, load_reference
from koopman_mpc.nodes.reference import ReferenceSettings
from test.ros.rig import Rig, in_state, trajectory


@pytest.mark.parametrize("last", ["reference", "controller"])
def test_lockstep_equals_the_loop_without_ros_whoever_starts_last(
    graph, tmp_path, arm_models, last
):
    plant, model_file, log = get_plant("arm_servo"), arm_models("arm_servo"), tmp_path / "run.csv"
    (file := tmp_path / "corner.csv").write_text("t,x3,y3\n0,0,1\n2,0.3,0.7\n3,0.4,0.8\n")
    reference, following = load_reference(file), {"reference": file, "log": log}
    model, problem = load_model(model_file), arm_problem(plant, reference)
    # `tracked` is left for the reference to choose.
    given = {"tracked": (), "model": str(model_file), "measurement": "outputs", "lockstep": True}
    programs = {
        "simulator": ("arm_sim simulator", {"plant": plant.name, "lockstep": True}),
        "controller": ("koopman_mpc controller", asdict(problem) | given),
        "reference": ("koopman_mpc reference", {"exit_when_done": True, **following}),
    }
    nodes = {name: graph.start(*program) for name, program in programs.items() if name != last}
    with Arm(plant) as arm:
        expected = track(arm, Controller(model, problem), reference)
    graph.wait_for_log(nodes["simulator"], "simulating")
    if last == "reference":
        graph.wait_for_log(nodes["controller"], "waiting for a reference")
    else:
        graph.wait_for_log(nodes["reference"], f"published {file}")
    nodes[last] = graph.start(*programs[last])

    assert graph.wait_for_exit(nodes["reference"]) == 0
    [error] = re.findall(r"done: mean error (\S+), .* over 61 steps", nodes["reference"].log)
    assert float(error) == pytest.approx(expected.mean_error, rel=1e-3)
    columns = read_table(log)
    for prefix, names, values in [
        ("y", expected.output_names, expected.outputs),
        ("u", expected.input_names, expected.inputs),
        ("r", expected.tracked, expected.references),
    ]:
        logged = np.column_stack([columns[f"{prefix}.{name}"] for name in names])
        np.testing.assert_allclose(logged, values, atol=1e-3)


def test_the_exit_status_tells_how_a_reference_ended(graph, tmp_path):
    def start(name, text, **more):
        (tmp_path / name).write_text(text)
        parameters = {"reference": str(tmp_path / name), "exit_when_done": True, **more}
        return graph.start("koopman_mpc reference", parameters)

    rig = Rig(graph, tmp_path)
    unreadable = start("stuck.csv", "t,elbow\n1,0\n1,0\n")
    unknown = start("knee.csv", "t,knee\n0,0\n")
    assert graph.wait_for_exit(unreadable) == graph.wait_for_exit(unknown) == 2
    assert "does not increase" in unreadable.log
    assert "knee.csv: unknown output 'knee'; choose from: shoulder.position" in unknown.log

    endless = start("elbow.csv", "t,elbow\n5,0.7\n9999,0.7\n")
    status = rig.status(in_state(ControllerStatus.TRACKING))
    assert (status.tracked, status.reference_time < 5) == (["elbow.position"], True)
    assert status.reference[0] == pytest.approx(0.2 + 0.1 * status.reference_time, abs=0.05)
    # Its sender can only tell that it was replaced if it has heard that it began.
    graph.connect(lambda: graph.node.count_subscribers("controller/status") == 2, "the sender")
    rig.status(lambda later: later.reference_time > status.reference_time + 0.5)
    graph.publisher(JointTrajectory, "reference").publish(trajectory([0, 0]))
    assert graph.wait_for_exit(endless) == 1
    assert "turned to another target: mean error" in endless.log
    assert rig.controller.log.count("accepted a reference of 9999 s") == 1

    earlier = {status.reference_id for status in rig.statuses}
    start("step.csv", "t,elbow\n5,0.7\n9999,0.7\n", lead_in=False)
    status = rig.status(lambda s: s.tracked == ["elbow.position"] and s.reference_id not in earlier)
    assert (list(status.reference), status.reference_time < 5) == ([0.7], True)


def test_the_log_may_not_replace_the_reference(tmp_path):
    with pytest.raises(SettingError, match="choose another name"):
        ReferenceSettings(reference=f"{tmp_path}/path.csv", log=f"{tmp_path}/./path.csv")
