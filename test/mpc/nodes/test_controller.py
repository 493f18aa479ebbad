"""The controller's lifecycle and parameters."""

import json
import os
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from koopman_control.msg import ControllerStatus as Status
from koopman_control.msg import Signal
from rclpy.parameter import Parameter
from rclpy.parameter_client import AsyncParameterClient
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from test.mpc.joints import OUTPUTS, joint_model
from test.ros.harness import LATCHED
from test.ros.rig import PATIENT, SAFE, Rig, in_state, trajectory


def test_only_the_active_node_commands(graph, tmp_path):
    graph.node.create_publisher(JointTrajectory, "reference", LATCHED).publish(trajectory([0.5, 0]))
    rig = Rig(graph, tmp_path, PATIENT | {"autostart": False, "model": ""})
    assert not rig.transition("configure")
    assert "cannot configure: there is no model" in rig.controller.log
    assert graph.set_parameters("controller", {"model": str(rig.model)}).successful
    assert rig.transition("configure")
    graph.wait_for_log(rig.controller, "accepted a reference")
    rig.idle()
    assert not rig.commands

    assert rig.transition("activate")
    rig.settle_at([0.5, 0])
    assert rig.transition("deactivate")
    graph.wait_until(lambda: rig.commands.count(SAFE) == 11 and rig.statuses[-1].reason)
    assert rig.statuses[-1].state == Status.SAFE
    assert rig.statuses[-1].reason == "the controller was deactivated"
    count, rig.position = len(rig.commands), np.array([-0.2, 0.3])
    rig.idle()
    assert len(rig.commands) == count

    assert rig.transition("activate")
    graph.wait_until(lambda: rig.statuses[-1].state == Status.HOLDING)
    assert list(rig.statuses[-1].reference) == [-0.2, 0.3]
    for label in ("deactivate", "cleanup", "configure", "activate"):
        assert rig.transition(label)
    rig.status(in_state(Status.HOLDING))
    assert rig.transition("shutdown")
    graph.wait_until(lambda: rig.commands[-1] == SAFE and "shutting" in rig.statuses[-1].reason)


def test_it_says_what_it_waits_for_and_then_how_it_fares(graph, tmp_path):
    model = tmp_path / "given.yaml"
    joint_model().save(model)
    bound = {"bounded_outputs": ["shoulder"], "output_max": [1.0]}
    parameters = PATIENT | bound | {"model": "", "use_stamps": False, "monitor": False}
    rig = Rig(graph, tmp_path, parameters | {"input_mx": 1}, parameter_files=(model,))
    diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
    rig.edit = lambda message: setattr(message, "name", ["knee", "shoulder"])
    graph.wait_until(lambda: diagnostics and "value for elbow" in diagnostics[-1].status[0].message)
    assert not rig.commands
    assert "ignoring the parameter 'input_mx'; did you mean 'input_max'?" in rig.controller.log

    rig.edit = lambda message: setattr(message, "position", [0.0, 50.0])
    rig.offset = -3600 * 10**9
    assert "shoulder.position" in rig.status().out_of_range
    graph.wait_until(lambda: "outside the training range" in diagnostics[-1].status[0].message)
    values = {pair.key: pair.value for pair in diagnostics[-1].status[0].values}
    assert (values["solver"], values["tracking error"]) == ("ok", "0")
    assert float(values["longest step time (s)"]) > 0
    assert values["missed deadlines"].isdigit()
    assert float(values["output bound violation"]) >= 49

    graph.publisher(Float64MultiArray, "command")
    graph.wait_for_log(rig.controller, "whose commands would mix: controller, probe")


def test_it_finds_the_topic_that_has_the_models_outputs(graph, tmp_path):
    rig = Rig(graph, tmp_path)
    rig.edit = lambda message: setattr(message, "name", ["hip", "knee"])
    outputs = graph.publisher(Signal, "outputs")
    graph.node.create_timer(0.01, lambda: outputs.publish(Signal(name=OUTPUTS, value=[0.3, 0.4])))
    assert list(rig.status().measurement) == [0.3, 0.4]


def test_settings_and_model_change_while_it_runs(graph, tmp_path):
    rig = Rig(graph, tmp_path)
    graph.publisher(JointTrajectory, "reference").publish(trajectory([0.9, 0.9]))
    rig.status(in_state(Status.TRACKING))
    joint_model(inputs=("left", "right")).save(tmp_path / "other_robot.yaml")
    joint_model(kind="bilinear").save(tmp_path / "bilinear.yaml")
    refused = {
        "out of range": {"horizon": -1},
        "Wrong parameter type": {"horizon": "ten"},
        "read-only": {"lockstep": True},
        "must be below input_max": {"input_min": [2.0]},
        "has 3 numbers": {"output_weight": [1.0, 1.0, 1.0]},
        "needs a bilinear": {"controller": "kbmpc"},
        "cannot read the model": {"model": str(tmp_path / "none.yaml")},
        "deactivate first": {"model": str(tmp_path / "other_robot.yaml")},
    }
    for reason, change in refused.items():
        result = graph.set_parameters("controller", change)
        assert not result.successful
        assert reason in result.reason

    change = {"input_max": 0.4, "output_weight": [2, 3], "input_rate": []}
    assert graph.set_parameters("controller", change).successful
    rig.settle_at([0.4, 0.4])
    change = {"model": str(tmp_path / "bilinear.yaml"), "controller": "kbmpc", "input_max": 1}
    assert graph.set_parameters("controller", change).successful
    rig.settle_at([0.9, 0.9])
    settings = json.loads([status.settings for status in rig.statuses if status.settings][-1])
    assert (settings["controller"], settings["problem"]["output_weight"]) == ("kbmpc", [2, 3])
    assert not [status for status in rig.statuses[1:] if status.reset or status.reason]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGQUIT])
def test_measurements_transitions_and_signals_are_answered_while_a_model_is_loading(
    graph, tmp_path, number
):
    """The model comes through a pipe, so loading lasts for as long as this test likes."""
    rig, pipe = Rig(graph, tmp_path), tmp_path / "slow.yaml"
    rig.status()
    os.mkfifo(pipe)
    answer = AsyncParameterClient(graph.node, "controller")
    graph.connect(answer.services_are_ready, "the parameter services")
    answer.set_parameters([Parameter("model", value=str(pipe))])
    with pipe.open("w"):
        count = len(rig.commands)
        graph.wait_until(lambda: len(rig.commands) > count + 10)
        graph.wait_until(graph.listen(DiagnosticArray, "/diagnostics").copy)
        assert rig.transition("deactivate")
        graph.wait_until(lambda: rig.commands[-1] == SAFE)
        assert rig.transition("activate")
        graph.wait_until(lambda: rig.commands[-1] != SAFE)
        rig.controller.send(number)
        graph.wait_until(lambda: rig.commands[-1] == SAFE)
    assert graph.wait_for_exit(rig.controller) == 0


def test_a_mistake_ends_it_with_one_message(graph, tmp_path):
    model, damaged = tmp_path / "model.yaml", tmp_path / "damaged.yaml"
    joint_model().save(model)
    damaged.write_text(model.read_text()[:-200])
    mistakes = {
        "there is no model": {},
        "damaged": {"model": str(damaged)},
        "kbmpc needs a bilinear model": {"model": str(model), "controller": "kbmpc"},
        "unknown output 'knee'": {"model": str(model), "tracked": ["knee"]},
    }
    processes = [graph.start("koopman_mpc controller", given) for given in mistakes.values()]
    for process, words in zip(processes, mistakes, strict=True):
        assert graph.wait_for_exit(process) == 2
        assert words in process.log
        assert len(process.log.splitlines()) == 1
