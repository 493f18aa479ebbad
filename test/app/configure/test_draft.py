from dataclasses import replace

import pytest
import yaml

from koopman_app.configure.draft import DraftSettings, draft
from koopman_app.configure.survey import Inlet, Stream, Survey
from koopman_app.plans.robot import Robot
from koopman_core.errors import SettingError

URDF = """
<robot>
  <joint name="base" type="fixed"/>
  <joint name="y" type="revolute"><limit lower="0" upper="2" effort="20" velocity="1"/></joint>
  <joint name="lift" type="prismatic"><limit upper="1" effort="1000" velocity="0"/></joint>
  <joint name="twin" type="revolute"><mimic joint="y"/></joint>
  <joint name="wrist" type="continuous"><limit lower="-1" upper="1" effort="2"/></joint>
</robot>"""
POSITIONS = {"wrist.position": 7.0, "twin.position": 0.0, "y.position": 0.0, "lift.position": 0.5}
STATES = Stream("/joint_states", "JointState", 0.00801, POSITIONS | {"y.velocity": 0.0})
INLET = Inlet("/arm/commands", "Float64MultiArray")
ARM = Survey((STATES,), (INLET,), {"/robot_description": URDF})


@pytest.fixture
def written(tmp_path):
    """The shared parameters and the text of a draft, which must launch once it is confirmed."""

    def write(survey, **settings):
        text, _ = draft(survey, DraftSettings(**settings))
        file = tmp_path / "robot.yaml"
        file.write_text(text)
        with pytest.raises(SettingError, match="set confirmed to true"):
            Robot(str(file)).plan(tmp_path)
        file.write_text(text.replace("confirmed: false", "confirmed: true"))
        assert Robot(str(file)).plan(tmp_path).stages
        return yaml.safe_load(text)["/**"]["ros__parameters"], text

    return write


def test_efforts_are_a_small_share_of_the_urdfs_and_never_large(written):
    shared, text = written(ARM, interface="effort")
    assert shared["inputs"] == ["y", "lift", "wrist"]
    assert "their order are a guess" in text
    assert shared["outputs"] == ["y.position", "lift.position", "wrist.position", "y.velocity"]
    assert shared["input_max"] == [2.0, 10.0, 0.2]
    assert shared["sample_time"] == 0.024  # Three periods of 125 Hz.
    assert shared["safe_command"] == [0.0] * 3


def test_the_bounds_lie_around_where_each_joint_stands(written):
    shared, _ = written(ARM, interface="velocity", joints=("wrist", "lift", "y"))
    assert shared["output_min"] == [6.5, 0.45, -0.01]  # y rests against its stop.
    assert shared["output_max"] == [7.5, 0.55, 0.6]


@pytest.mark.parametrize(
    "inlet",
    [
        Inlet("/arm/joint_trajectory", "JointTrajectory", joints=("lift",)),
        Inlet("/position_controller/commands", "Float64MultiArray", joints=("lift",)),
        Inlet("/effort_arm/commands", "Float64MultiArray", joints=("lift",), interface="position"),
    ],
)
def test_positions_start_where_the_robot_is(written, inlet):
    shared, _ = written(replace(ARM, inlets=(inlet,)))
    assert (shared["safe_mode"], shared["start_from"]) == ("hold", ["lift.position"])
    assert (shared["input_min"], shared["input_max"]) == ([0.485], [0.515])


def test_ros2_control_in_the_urdf_says_which_joints_take_what(written):
    driven = '<joint name="wrist"><command_interface name="velocity"/></joint>'
    urdf = URDF.replace("</robot>", f"<ros2_control>{driven}</ros2_control></robot>")
    shared, _ = written(replace(ARM, descriptions={"/robot_description": urdf}))
    assert (shared["inputs"], shared["input_max"]) == (["wrist"], [0.03])


def test_of_two_bases_each_gets_its_own_odometry(written):
    streams = tuple(
        Stream(f"/{name}/odom", "Odometry", 1 / 30, {"pose.pose.position.x": x})
        for name, x in {"a": 0.0, "b": 5.0}.items()
    )
    inlets = tuple(Inlet(f"/{name}/cmd_vel", "Twist") for name in "ab")
    survey = Survey(streams, inlets, simulated_time=True)
    assert "also listens on /b/cmd_vel" in written(survey)[1]
    shared, text = written(survey, command_topic="b/cmd_vel")
    sections = {key: body["ros__parameters"] for key, body in yaml.safe_load(text).items()}
    assert sections["/**/identifier"]["angles"] == ["yaw"]
    assert sections["/**/exciter"] == {"snapshots": 3000, "measurement_timeout": 0.25}
    assert shared["outputs"][1] == "y=/b/odom.position.y"
    assert (shared["bounded_outputs"], shared["output_min"]) == (["x", "y"], [4.0, -1.0])
    assert shared["sample_time"] == pytest.approx(2 / 30, abs=1e-6)
    assert shared["use_sim_time"]


def test_a_robot_of_unknown_messages_gets_its_numbers_listed(written):
    stream = Stream("/oven", "Temperature", 0.5, {"temperature": 20.0})
    shared, text = written(Survey((stream,), (Inlet("/power", "Float64", ("data",)),)))
    assert (shared["outputs"], shared["inputs"]) == (["/oven.temperature"], ["data"])
    assert "No output has limits" in text


def test_a_joints_name_stays_text(written):
    name = 'a: "b"\n#é'
    stream = replace(STATES, values={f"{name}.position": 0.0})
    shared, _ = written(
        Survey((stream,), (INLET,), {"/robot_description": "<"}), interface="effort"
    )
    assert shared["inputs"] == [name]


@pytest.mark.parametrize(
    ("survey", "settings", "message"),
    [
        (Survey(), {}, "start the robot's driver"),
        (ARM, {}, "nothing says what the numbers on /arm/commands are"),
        (ARM, {"command_topic": "/leg"}, "choose from: /arm/commands"),
        (ARM, {"joints": ("knee",)}, "commands knee, but /joint_states has positions for wrist"),
        (Survey((), (INLET,)), {}, "name the values"),
        (Survey((), (INLET,)), {"joints": ("a",), "interface": "position"}, "no JointState"),
        (Survey((), (Inlet("/cmd_vel", "Twist", ("linear.x",)),)), {}, "no measurement"),
    ],
)
def test_what_cannot_be_guessed_safely_is_asked_for(survey, settings, message):
    with pytest.raises(SettingError, match=message):
        draft(survey, DraftSettings(**settings))
