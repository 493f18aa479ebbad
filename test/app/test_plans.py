import os
import re
import shutil
from pathlib import Path

import pytest
import yaml

from arm_sim import collect, get_plant
from koopman_app.node_settings import NODES
from koopman_app.plans.arguments import parse_arguments
from koopman_app.plans.arm_tracking import ArmTracking
from koopman_app.plans.domain import private_domain
from koopman_app.plans.identification import Identification
from koopman_app.plans.playback import Replay
from koopman_app.plans.program import Program
from koopman_app.plans.robot import Robot
from koopman_app.plans.stage import run_stage
from koopman_core.settings import declared
from koopman_id import Dataset, KoopmanError, fit, load_model
from koopman_mpc import load_reference
from test import ROOT
from test.app import launch_reference


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """An empty ROS installation, and the shipped robot configuration, in the current folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    for file in (ROOT / "config").glob("robot*"):
        shutil.copy(file, tmp_path)


def plan(arguments, line):
    given = dict(word.split(":=") for word in line.split())
    return parse_arguments(arguments, given).plan(Path("scratch"))


def labels(plan):
    return [[program.label for program in stage] for stage in plan.stages]


def install(name, script=""):
    program = Path("lib", name, name)
    program.parent.mkdir(parents=True)
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    return Program(name, name)


def test_without_a_model_the_kind_that_suits_the_controller_is_fitted_first():
    fitting, tracking = plan(ArmTracking, "controller:=knmpc rviz:=False namespace:=a/b").stages
    assert fitting[-1].parameters["kind"] == "nonlinear"
    assert fitting[-1].parameters["model_file"] == tracking[1].parameters["model"]
    for program in (*fitting, *tracking):
        assert (program.namespace, program.remappings["/clock"]) == ("a/b", "clock")
        assert program.remappings["/tf"] == "tf"


@pytest.mark.parametrize(
    ("installed", "display", "wanted", "shown", "note"),
    [
        ([], ":0", "true", [], "rviz2 is not installed"),
        (["rviz2"], "", "auto", [], "no display"),
        (["rviz2"], "", "true", ["rviz2"], "robot_state_publisher is not installed"),
        (["robot_state_publisher", "rviz2"], ":0", "auto", ["robot_state_publisher", "rviz2"], ""),
    ],
)
def test_rviz_starts_where_it_can(monkeypatch, installed, display, wanted, shown, note):
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    for name in installed:
        install(name)
    result = plan(ArmTracking, f"rviz:={wanted}")
    assert labels(result)[1] == ["simulator", "controller", "reference", "visualizer", *shown]
    assert [note in said for said in result.notes[1:]] == ([True] if note else [])
    files = [word for program in result.stages[1] for word in program.arguments[1:]]
    assert all(Path(file).is_file() for file in files)


@pytest.mark.parametrize(
    ("arguments", "line", "message"),
    [
        (ArmTracking, "controller:=pid", "choose from: kmpc, kbmpc"),
        (ArmTracking, "lockstep:=maybe", "true or false"),
        (ArmTracking, "model:=missing.yaml", "missing.yaml"),
        (ArmTracking, "model:=linear.yaml controller:=kbmpc", "this one is linear"),
        (ArmTracking, "reference:=robot_reference.csv", "unknown output 'shoulder.position'"),
        (ArmTracking, "reference:=missing.csv", "missing.csv"),
        (ArmTracking, "config:=missing.yaml", "missing.yaml"),
        (ArmTracking, "namespace:=left-arm", "not a ROS namespace"),
        (Identification, "snapshots:=1e4", "whole number"),
        (Identification, "snapshots:=0", "at least 1"),
        (Identification, "data:=same model:=./same", "would be lost"),
        (Identification, "model:=.", "is a folder"),
        (ArmTracking, "bag:=.", "exists already"),
        (Identification, "bag:=robot.yaml/run", "not a folder"),
        (Replay, "", "give bag:=DIR"),
        (Replay, "bag:=missing", "missing: cannot be read"),
        (Replay, "bag:=. rate:=fast", "rate must be a number"),
        (Robot, "", "give config:=FILE"),
        (Robot, "config:=missing.yaml", "cannot read"),
        (Robot, "config:=robot_reference.csv", "must be a ROS 2 parameter file"),
        (Robot, "config:=robot.yaml steps:=record,drive", "unknown steps 'drive'"),
        (Robot, "config:=robot.yaml steps:=fit", "no recording"),
        (Robot, "config:=robot.yaml steps:=record,control", "no model"),
        (Robot, "config:=robot.yaml log:=robot_reference.csv", "would be lost"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(arguments, line, message):
    if "linear.yaml" in line:
        fit(collect(get_plant("arm"), 40), "linear", degree=1).save("linear.yaml")
    with pytest.raises(KoopmanError, match=message):
        plan(arguments, line)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("input_rate:", "input_rates:", "did you mean input_rate"),
        ("input_rate:", "fastest:", "there is no fastest"),
        ("    safe_mode: constant", "    safe_mode: hold", "both safe_mode hold and start_from"),
        ("    safe_mode: constant", "    start_from: [a, b]", "both safe_mode hold and start_from"),
        (
            "    safe_mode: constant",
            "    safe_mode: hold\n    start_from: [elbow, shoulder]",
            "order",
        ),
        ("input_min: [-2.5", "input_min: [0.5", "safe command .* is beyond the input bounds"),
        ("output_max: [2.0", "output_max: [0.3", "takes shoulder.position to 0.4, outside"),
        (
            "    input_rate:",
            "    input_max: [0.1, 0.1]\n    input_rate:",
            "input_max is given twice",
        ),
        ("/**/exciter", "/**/exiter", "unknown section"),
        ("command_topic", "command", "unknown setting"),
        ("kind: bilinear", "model_file: other.yaml", "remove model_file"),
        ("snapshots: 1000", "sample_time: 0.1", "set sample_time once"),
        ("    tracked:", "    horizon: -1\n    tracked:", "horizon must be"),
        ("tracked: [shoulder.position", "tracked: [wrist.position", "wrist.position"),
        ("inputs: [shoulder, elbow]", "inputs: [shoulder]", "one number for each"),
        ("  ros__parameters:\n    snapshots", "  snapshots", "under ros__parameters"),
    ],
)
def test_a_mistake_in_the_robot_file_is_found_before_the_robot_moves(old, new, message):
    Path("robot.yaml").write_text(Path("robot.yaml").read_text().replace(old, new))
    with pytest.raises(KoopmanError, match=message):
        plan(Robot, "config:=robot.yaml")


def test_a_model_that_only_numbers_its_signals_gets_the_arms_names():
    (episode,) = collect(get_plant("arm"), 20).episodes
    fit(Dataset.from_arrays(episode.outputs, episode.inputs, 0.05), degree=1).save("bare.yaml")
    ((_, controller, _),) = plan(ArmTracking, "model:=bare.yaml rviz:=false").stages
    assert load_model(controller.parameters["model"]).output_names[-2:] == ("x3", "y3")
    assert load_model("bare.yaml").output_names[-1] == "y6"


def test_another_recording_has_new_commands_and_joins_the_earlier_ones(tmp_path):
    Path("toy_robot").mkdir()
    for name in ("data.csv", "data-2.csv", "data-notes.csv"):
        Path("toy_robot", name).touch()
    (recorder, exciter), (identifier,) = plan(Robot, "config:=robot.yaml steps:=fit,record").stages
    assert recorder.parameters["file"] == tmp_path / "toy_robot" / "data-3.csv"
    assert exciter.parameters["seed"] == 2
    fitted = [file.name for file in identifier.parameters["fit_files"]]
    assert fitted == ["data.csv", "data-2.csv", "data-3.csv"]


@pytest.mark.parametrize(("in_file", "argument"), [("mode: learn", ""), ("", "mode:=learn")])
def test_the_learner_takes_the_exciters_place_and_its_limits(tmp_path, in_file, argument):
    text = Path("robot.yaml").read_text().replace("    folder:", f"    {in_file}\n    folder:")
    text = text.replace("snapshots: 1000", "snapshots: 1000\n    input_max: [1, 0.5]")
    own = "/**/learner:\n  ros__parameters: {snapshots: 70, first_model: first.yaml}\n"
    Path("robot.yaml").write_text(own + text)
    (stage,) = plan(Robot, f"config:=robot.yaml steps:=record bag:=run {argument}").stages
    assert [program.label for program in stage] == ["recorder", "learner", "bag_recorder"]
    given = stage[1].parameters
    assert (given["snapshots"], given["input_max"]) == (70, (1.0, 0.5))
    assert given["first_model"] == tmp_path / "first.yaml"
    assert stage[1].remappings["command"] == "/effort_controller/commands"


@pytest.mark.parametrize(
    ("line", "programs"),
    [
        ("", ["recorder", "identifier", "check", "controller"]),
        ("steps:=control", ["check", "controller"]),
        ("steps:=control check:=false", ["controller"]),
        ("steps:=check", ["check"]),
    ],
)
def test_the_loop_is_rehearsed_before_it_starts_unless_the_user_declines(line, programs):
    Path("toy_robot").mkdir()
    Path("toy_robot", "model.yaml").touch()
    assert [stage[0] for stage in labels(plan(Robot, f"config:=robot.yaml {line}"))] == programs


def test_the_nodes_get_the_checked_values_in_a_form_that_ros_reads():
    text = Path("robot.yaml").read_text().replace("[shoulder, elbow]", "[x, y]")
    text = text.replace("[25.0, 10.0]", "[25, 1.5e1]")
    Path("robot.yaml").write_text(text.replace("snapshots: 1000", "wait_for: logger"))
    ((_, exciter),) = plan(Robot, "config:=robot.yaml steps:=record").stages
    assert exciter.ros_arguments(Path("p.yaml")).count("--params-file") == 1
    given = yaml.safe_load(Path("p.yaml").read_text())["/**"]["ros__parameters"]
    assert repr(given["input_rate"]) == "[25.0, 15.0]"
    assert given["wait_for"] == ["logger", "recorder"]
    assert '"y"' in Path("p.yaml").read_text()


@pytest.mark.parametrize("node", NODES)
def test_the_robot_file_knows_every_parameter_of_a_node(node):
    """Another test keeps that page true to the running nodes."""
    page = (ROOT / "docs" / "nodes.md").read_text(encoding="utf-8")
    tables = page.split(f" {node} -->")[1].split("<!-- end -->")[0]
    assert set(re.findall(r"^\| `(\w+)` \|", tables, re.MULTILINE)) <= declared(*NODES[node]).keys()


def test_text_stays_text_in_a_parameter_file():
    names = ["y", "1e5", "a: b", "é"]
    Program("a", "b", {"one": names, "two": names, "none": ()}).ros_arguments(Path("p.yaml"))
    text = Path("p.yaml").read_text()
    assert yaml.safe_load(text) == {"/**": {"ros__parameters": {"one": names, "two": names}}}
    assert text.count('"y"') == 2


def test_a_program_that_fails_ends_its_stage_and_is_quoted(tmp_path):
    endless = install("endless", "echo $$ > pid; exec sleep 600")
    failing = install("failing", "until [ -s pid ]; do sleep 0.05; done; echo no luck; exit 3")
    with pytest.raises(KoopmanError, match="failing failed with status 3:\nno luck"):
        run_stage((endless, failing), tmp_path)
    assert not Path("/proc", Path("pid").read_text().strip()).exists()


def test_private_domains_differ_stay_on_loopback_and_are_undone(monkeypatch):
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.1")
    before = dict(os.environ)
    with private_domain() as outer, private_domain() as inner:
        assert 0 != outer != inner == int(os.environ["ROS_DOMAIN_ID"])
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert "ROS_STATIC_PEERS" not in os.environ
    assert os.environ == before


def test_the_manual_lists_every_launch_argument_as_it_is_declared():
    page = launch_reference.PAGE.read_text(encoding="utf-8")
    assert launch_reference.fresh_page() == page, "run `python -m test.app.launch_reference`"


def test_an_arm_in_space_gets_its_own_letter_limits_and_model(tmp_path):
    (tmp_path / "scratch").mkdir()
    (_, exciter, _, identifier), (simulator, controller, reference, _) = plan(
        ArmTracking, "plant:=iiwa"
    ).stages
    assert (identifier.parameters["kind"], identifier.parameters["degree"]) == ("nonlinear", 2)
    assert simulator.parameters["plant"] == "iiwa"
    assert list(controller.parameters["input_max"]) == exciter.parameters["input_max"]
    letter = load_reference(reference.parameters["reference"])
    assert letter.names == controller.parameters["tracked"] == ("tip.x", "tip.y", "tip.z")
