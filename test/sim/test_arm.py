import numpy as np
import pytest
from scipy.integrate import solve_ivp

from arm_sim import Arm, get_plant
from koopman_id import SettingError
from test import ROOT

FOUR_LINKS = ROOT / "examples" / "four_link_arm.urdf"


def lagrange_link_ends(plant, start, commands, payload=0.0):
    """The same arm from Lagrange's equations in absolute angles, with no PyBullet involved."""
    n = len(start)
    length, mass = 1 / n, 0.1
    absolute = np.tril(np.ones((n, n)))
    levers = length * np.vstack([absolute - np.eye(n) / 2, np.ones(n)])
    masses = np.r_[np.full(n, mass), payload]
    coupling = levers.T @ (masses[:, None] * levers)

    def slope(_, state, u):
        q, rate = state[:n], state[n:]
        angle, spin = absolute @ q, absolute @ rate
        between = angle[:, None] - angle
        inertia = coupling * np.cos(between) + mass * length**2 / 3 * np.eye(n)
        bias = (coupling * np.sin(between)) @ spin**2 + 9.81 * (masses @ levers) * np.sin(angle)
        drive = plant.servo_gain * (u - q) if plant.servo_gain else u
        torque = drive - plant.damping * rate - plant.stiffness * q - absolute.T @ bias
        return np.r_[rate, np.linalg.solve(absolute.T @ inertia @ absolute, torque)]

    state, ends = np.r_[start, np.zeros(n)], []
    for u in commands:
        state = solve_ivp(slope, (0, 0.05), state, "LSODA", args=(u,), rtol=1e-7, atol=1e-9).y[
            :, -1
        ]
        angle = absolute @ state[:n]
        ends.append(np.cumsum(length * np.c_[-np.sin(angle), np.cos(angle)], axis=0).ravel())
    return np.array(ends)


def link_ends(arm, start, commands):
    arm.reset(start)
    return np.array([(arm.step(u), arm.outputs())[1] for u in commands])


def worst_distance(a, b):
    return np.linalg.norm((a - b).reshape(len(a), -1, 2), axis=2).max()


@pytest.mark.parametrize("name", ["arm", "arm_servo"])
@pytest.mark.parametrize(("urdf", "payload"), [(None, 0.0), (None, 0.05), (FOUR_LINKS, 0.0)])
def test_link_ends_follow_the_ode_for_five_seconds(name, urdf, payload):
    plant, random = get_plant(name, urdf), np.random.default_rng(1)
    with Arm(plant, payload=payload) as arm:
        n = len(arm.joint_names)
        start = random.uniform(-1, 1, n)
        commands = np.repeat(random.uniform(-1, 1, (10, n)) * plant.input_limit, 10, axis=0)
        simulated = link_ends(arm, start, commands)
    assert worst_distance(simulated, lagrange_link_ends(plant, start, commands, payload)) < 0.5e-3


def test_the_servo_plant_reproduces_every_published_validation_run(shared_data):
    table = np.loadtxt(shared_data / "published_arm" / "val.csv", delimiter=",", skiprows=1)
    with Arm(get_plant("arm_servo")) as arm:
        for episode in range(5):
            rows = table[table[:, 0] == episode]
            assert worst_distance(link_ends(arm, None, rows[:-1, 8:]), rows[1:, 2:8]) < 1e-3


def test_commands_are_clipped_to_the_limit():
    with Arm(get_plant("arm")) as arm:
        too_much = link_ends(arm, None, [[50, -50, 1]] * 3)
        np.testing.assert_array_equal(too_much, link_ends(arm, None, [[3, -3, 1]] * 3))


@pytest.mark.parametrize("name", ["arm", "arm_servo"])
def test_the_holding_command_holds_the_pose(name):
    with Arm(get_plant(name), payload=0.05) as arm:
        arm.reset([0.8, -0.3, 0.5])
        before = arm.outputs()
        ends = link_ends(arm, arm.angles, [arm.holding_command()] * 10)
    np.testing.assert_allclose(ends[-1], before, atol=1e-6)


def test_a_delayed_arm_does_the_same_later():
    commands = np.random.default_rng(0).uniform(-1, 1, (6, 3))
    with Arm(get_plant("arm")) as prompt, Arm(get_plant("arm"), delay=2) as late:
        np.testing.assert_allclose(
            link_ends(late, None, commands)[2:], link_ends(prompt, None, commands)[:-2], atol=1e-6
        )


def test_noise_has_the_given_size_and_spares_the_true_outputs():
    with Arm(get_plant("arm"), noise=1e-3) as arm:
        noise = np.array([arm.measure() - arm.outputs() for _ in range(500)])
        np.testing.assert_allclose(arm.outputs(), [0, 1 / 3, 0, 2 / 3, 0, 1], atol=1e-6)
    assert noise.std() == pytest.approx(1e-3, rel=0.05)


def test_without_a_tip_link_the_last_link_ends_at_twice_its_mass_centre(tmp_path):
    text = get_plant("arm").urdf.read_text()
    urdf = tmp_path / "bare.urdf"
    urdf.write_text(text[: text.index('<joint name="tip_mount"')] + "</robot>")
    with Arm(get_plant("arm", urdf)) as bare, Arm(get_plant("arm")) as arm:
        bare.reset([0.3, -1, 2])
        arm.reset([0.3, -1, 2])
        np.testing.assert_allclose(bare.outputs(), arm.outputs(), atol=1e-6)


@pytest.mark.parametrize("command", [[0, 0], [0, np.nan, 0]])
def test_a_bad_command_is_refused(command):
    with Arm(get_plant("arm")) as arm, pytest.raises(SettingError, match="joint1, joint2, joint3"):
        arm.step(command)


@pytest.mark.parametrize("text", ["not xml", "<robot name='r'><link name='a'/></robot>"])
def test_a_bad_urdf_is_refused(tmp_path, text):
    (tmp_path / "bad.urdf").write_text(text)
    with pytest.raises(SettingError, match=r"bad\.urdf"):
        Arm(get_plant("arm", tmp_path / "bad.urdf"))
