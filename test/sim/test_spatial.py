"""Bodies that are no planar chain, against closed forms."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from arm_sim import Arm, collect, get_plant
from arm_sim.description import description
from koopman_app.tracking import arm_reference
from koopman_id import SettingError

G = 9.81


def part(name, kind, parent, axis="0 0 1", at="0 0 0", mass=1.0, centre="0 0 0", more=""):
    return f"""<joint name="{name}" type="{kind}">
        <parent link="{parent}"/><child link="{name}_link"/>
        <origin xyz="{at}"/><axis xyz="{axis}"/>{more}</joint>
      <link name="{name}_link"><inertial><origin xyz="{centre}"/><mass value="{mass}"/>
        <inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial>
        <visual><geometry><mesh filename="package://absent/mesh.stl"/></geometry></visual></link>"""


def limit(lower, upper, effort):
    return f'<limit lower="{lower}" upper="{upper}" effort="{effort}" velocity="5"/>'


@pytest.fixture
def crane(tmp_path):
    """A turntable with a lift and a boom that slides out, and a flap on a branch of its own."""
    parts = [
        part("flap", "revolute", "base", "1 0 0", "0 1 0", more=limit(-0.5, 0.5, 1)),
        part("turn", "continuous", "base"),
        part("lift", "prismatic", "turn_link", mass=2, more=limit(0, 1, 50)),
        part("boom", "prismatic", "lift_link", "1 0 0", more=limit(0.2, 0.8, 4)),
        '<joint name="flange" type="fixed"><parent link="boom_link"/><child link="tool"/>'
        '<origin xyz="0.1 0 0"/></joint><link name="tool"/>',
    ]
    path = tmp_path / "crane.urdf"
    path.write_text(f'<robot name="crane"><link name="base"/>{"".join(parts)}</robot>')
    return path


def test_the_outputs_are_the_joint_states_and_the_tip(crane):
    with Arm(get_plant("arm", crane)) as arm:
        arm.reset([0.1, 0.7, 0.4, 0.5])
        outputs = dict(zip(arm.output_names, arm.outputs(), strict=True))
        skeleton = arm.body.skeleton()
    tip = [0.6 * np.cos(0.7), 0.6 * np.sin(0.7), 0.4]
    assert (outputs["lift.position"], outputs["turn.velocity"], len(outputs)) == (0.4, 0, 11)
    np.testing.assert_allclose([outputs[f"tip.{axis}"] for axis in "xyz"], tip, atol=1e-6)
    np.testing.assert_allclose(
        skeleton[[0, 1, 2, -1]], [[0, 0, 0], [0, 1, 0], [0, 0, 0], tip], atol=1e-6
    )


@pytest.mark.parametrize(("plant", "weight"), [("arm", 3.5 * G), ("iiwa", 0.5 * G)])
def test_efforts_act_as_newton_says_up_to_the_files_limit(crane, plant, weight):
    with Arm(get_plant(plant, crane), payload=0.5) as arm:
        arm.reset([0, 0, 0.5, 0.5])
        assert arm.holding_command() == pytest.approx([0, 0, weight, 0], abs=1e-6)
        for _ in range(4):
            arm.step([0, 0, 40, 100])
        seconds = 4 * arm.plant.sample_time
        accelerations = np.array([0, 0, (40 - weight) / 3.5, 4 / 1.5])
        assert arm.angles == pytest.approx(
            [0, 0, 0.5, 0.5] + accelerations * seconds**2 / 2, abs=1e-4
        )


def test_a_joint_stops_at_the_files_limit(crane):
    with Arm(get_plant("arm", crane)) as arm:
        for _ in range(20):
            arm.step([1, 0, 0, 4])
        assert arm.angles[[0, 2, 3]] == pytest.approx([0.5, 0, 0.8], abs=5e-3)


def test_a_servo_reaches_its_set_points(crane):
    with Arm(get_plant("arm_servo", crane)) as arm:
        goal = arm.angles + 0.05
        for _ in range(25):
            arm.step(goal)
        assert arm.angles == pytest.approx(goal, abs=1e-3)


@pytest.mark.parametrize("plant", ["arm", "arm_servo", "iiwa"])
def test_collecting_moves_every_joint_within_its_effort(crane, plant):
    data = collect(get_plant(plant, crane), 60)
    assert np.all(
        np.vstack([np.ptp(e.outputs[:, :4], axis=0) for e in data.episodes]).max(0) > 0.02
    )
    assert np.abs(np.vstack([e.inputs for e in data.episodes])[:, 3]).max() <= 4


def test_the_iiwa_has_kukas_dimensions_and_floats():
    with Arm(get_plant("iiwa")) as arm:
        arm.reset([np.pi / 2, 0, 0, -np.pi / 2, 0, 0, 0])
        arm.step(np.zeros(7))
        np.testing.assert_allclose(arm.outputs()[-3:], [0, 0.4 + 0.121, 0.36 + 0.42], atol=1e-3)
        letter = arm_reference(arm, "block_m")
        np.testing.assert_allclose(letter.values[0], arm.outputs()[-3:])
        np.testing.assert_allclose(np.ptp(letter.values, axis=0), [0, 0.5, 0.5], atol=1e-6)


def test_rviz_finds_the_world_and_every_mesh():
    robot = ElementTree.fromstring(description(get_plant("iiwa").urdf))
    assert robot.find("joint/parent[@link='world']/../child").get("link") == "lbr_iiwa_link_0"
    files = [mesh.get("filename") for mesh in robot.iter("mesh")]
    assert len(files) == 16
    assert all(file.startswith("file:///") and Path(file[7:]).is_file() for file in files)


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        (part("free", "floating", "base"), "'free' of .* is floating"),
        (part("loop", "continuous", "loop_link"), "no revolute|one tree"),
        (part("lost", "continuous", "nowhere"), "no revolute|one tree"),
        (part("macro", "continuous", "base", centre="${length} 0 0"), "run xacro"),
        (part("ghost", "prismatic", "base", mass=0, more=limit(0, 1, 1)), "too light"),
    ],
)
def test_a_body_that_cannot_be_simulated_is_refused(tmp_path, parts, reason):
    (tmp_path / "bad.urdf").write_text(f'<robot name="r"><link name="base"/>{parts}</robot>')
    with pytest.raises(SettingError, match=reason):
        Arm(get_plant("arm", tmp_path / "bad.urdf"))
