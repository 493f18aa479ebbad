"""Goal poses and paths as references, checked against their geometry."""

import math

import numpy as np
import pytest

from koopman_core.errors import DataError
from koopman_id import Dataset, fit
from koopman_mpc.poses import GoalSettings, Navigator, pose_outputs

PLANAR = {"x": "x", "y": "y", "yaw": "yaw"}
PACE = GoalSettings(path_speed=0.5, turn_speed=1.0)


@pytest.fixture(scope="module")
def model():
    """It moved at 0.3 m/s and 0.6 rad/s."""
    t = 0.1 * np.arange(400)
    outputs = np.c_[0.5 * np.sin(0.6 * t), -0.5 * np.cos(0.6 * t), (0.6 * t + 3) % math.tau - 3]
    inputs = np.random.default_rng(0).normal(size=(400, 1))
    return fit(Dataset.from_arrays(outputs, inputs, 0.1, [*PLANAR], ["u"]), "linear", degree=1)


def follow(model, points, stamps=None, here=(0, 0, 0), outputs=PLANAR, pace=PACE):
    poses = np.array([[x, y, 0, 0, 0, yaw] for x, y, yaw in points])
    stamps = np.full(len(poses), -5.0) if stamps is None else np.array(stamps, dtype=float)
    return Navigator(model, outputs, pace).reference(np.array(here, dtype=float), poses, stamps)


def test_a_base_turns_drives_and_turns_the_short_way(model):
    reference = follow(model, [(0, 1, -3)])
    last = math.tau - 3
    expected = [[0, 0, 0], [0, 0, math.pi / 2], [0, 1, math.pi / 2], [0, 1, last]]
    np.testing.assert_allclose(reference.values, expected)
    np.testing.assert_allclose(reference.times, [0, math.pi / 2, math.pi / 2 + 2, last + 2])


def test_without_settings_it_is_as_fast_as_in_training(model):
    assert follow(model, [(3, 0, 0)], pace=GoalSettings()).duration == pytest.approx(10, rel=0.02)
    assert follow(model, [(0, 0, 3)], pace=GoalSettings()).duration == pytest.approx(5, rel=0.02)


def test_without_a_yaw_it_goes_straight(model):
    reference = follow(model, [(3, 4, 2)], outputs={"x": "x", "y": "y"})
    assert (reference.times.tolist(), reference.values.tolist()) == ([0, 10], [[0, 0], [3, 4]])


@pytest.mark.parametrize("stamps", [None, [-5, -5 + 1e-5, -5 + 2e-5]])
def test_a_base_faces_along_a_path_whose_poses_face_no_way(model, stamps):
    reference = follow(model, [(0, 0, 0), (2, 0, 0), (2, 2, 0)], stamps)
    x, y, yaw = reference.sample(np.linspace(0, reference.duration, 500)).T
    assert np.minimum(np.abs(y), np.abs(x - 2)).max() < 1e-9
    assert np.allclose(yaw[x < 1.7], 0) and np.allclose(yaw[y > 0.3], math.pi / 2)
    assert 8 < reference.duration < 8 + math.pi / 2
    assert (np.abs(np.diff(reference.values[:, 2])) <= np.diff(reference.times)).all()


def test_a_path_keeps_its_own_yaws_and_its_stamps(model):
    backwards = [(0, 0, 0), (-1, 0, 0.1), (-2, 0, 0.2)]
    recorded = follow(model, backwards, [-60, -57, -50])
    assert (recorded.times.tolist(), recorded.values.tolist()) == (
        [0, 3, 10],
        [*map(list, backwards)],
    )
    assert follow(model, backwards, [-1, 2, 9]).times.tolist() == [2, 9]


@pytest.mark.parametrize(("points", "reason"), [([], "no poses"), ([(math.nan, 0, 0)], "finite")])
def test_a_path_that_leads_nowhere_is_refused(model, points, reason):
    with pytest.raises(DataError, match=reason):
        follow(model, points)


def test_the_pose_is_found_among_the_outputs():
    places = {
        "compass": ("/imu", "orientation.yaw"),
        "speed": ("/odom", "twist.twist.linear.x"),
        "east": ("/odom", "pose.pose.position.x"),
        "north": ("/odom", "pose.pose.position.y"),
        "heading": ("/odom", "pose.pose.orientation.yaw"),
    }
    assert pose_outputs(places, ()) == {"x": "east", "y": "north", "yaw": "heading"}
    assert pose_outputs(places, ("east", "north")) == {"x": "east", "y": "north"}
    with pytest.raises(DataError, match="none of speed is a position"):
        pose_outputs(places, ("speed",))
