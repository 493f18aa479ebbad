import math
from types import SimpleNamespace

import numpy as np
import pytest

from koopman_id import DataError, SettingError
from koopman_mpc.nodes.scene import MOST_POINTS, Scene, SceneSettings
from koopman_mpc.supervision.decision import State
from koopman_mpc.supervision.trajectory import Trajectory


def status(**changes):
    fields = {
        "state": State.TRACKING,
        "sequence": 1,
        "output_names": ["other", "a", "b"],
        "measurement": [9.0, 0.3, 0.4],
        "tracked": ["a", "b"],
        "reference": [0.0, 0.0],
        "prediction": [0.2, 0.3, 0.1, 0.2],
        "error": 0.5,
        "reference_id": 0,
        "reference_began": False,
    }
    return SimpleNamespace(**fields | changes)


def scene_with(*statuses, **settings):
    scene = Scene(SceneSettings(**settings))
    for each in statuses:
        scene.add_status(each)
    return scene


def line(count, height=0.0):
    return Trajectory.from_points(0, ["b", "a"], range(count), [[height, k] for k in range(count)])


def test_outputs_become_points_by_name():
    scene = scene_with(status(), axes=("b", "a"))
    assert scene.horizon() == [[0.4, 0.3, 0], [0.3, 0.2, 0], [0.2, 0.1, 0]]
    assert scene.caption() == "error 0.5"


def test_a_fault_replaces_the_error_and_the_horizon():
    scene = scene_with(status(), status(state=State.SAFE, reason="stale", reference=[]))
    assert (scene.caption(), scene.horizon(), len(scene.path)) == ("safe command: stale", [], 1)


def test_the_path_is_bounded_and_starts_again_with_each_reference():
    scene = scene_with(*[status()] * (MOST_POINTS + 5))
    assert len(scene.path) == MOST_POINTS
    scene.add_status(status(reference_began=True))
    assert len(scene.path) == 1


def test_it_shows_the_reference_being_followed_however_many_others_come():
    followed = line(3 * MOST_POINTS)
    scene = scene_with(status(reference_id=followed.checksum))
    for each in [followed, *(line(2, height) for height in range(50))]:
        scene.add_trajectory(each)
    shown = scene.reference()
    assert (len(shown), shown[-1]) == (MOST_POINTS, [3 * MOST_POINTS - 1, 0, 0])


def test_a_click_is_carried_into_the_frame_and_approached_at_the_set_speed():
    # Roll, then yaw, a quarter turn each: the frame's x is the world's y, and its y the world's z.
    pose = (1.0, 0.0, 2.0, math.pi / 2, 0.0, math.pi / 2)
    scene = scene_with(status(), frame="plane", frame_pose=pose, click_speed=0.1)
    for frame, point in (("world", [1.0, 0.6, 2.8]), ("plane", [0.6, 0.8, 0.0])):
        target = scene.click(frame, point)
        np.testing.assert_allclose(target.values, [[0.6, 0.8]])
        assert (target.names, target.duration) == (("a", "b"), pytest.approx(5))


@pytest.mark.parametrize(
    ("scene", "frame", "x", "words"),
    [
        (scene_with(), "world", 0, "no controller"),
        (scene_with(status()), "map", 0, "its frame is 'map'"),
        (scene_with(status()), "world", 1.5, "outside click_area"),
        (scene_with(status()), "world", math.nan, "outside click_area"),
        (scene_with(status(), click_area=0), "world", 0, "outside click_area"),
        (scene_with(status(), axes=("a",)), "world", 0, "cannot set all of a, b"),
        (scene_with(status(), axes=("a", "other")), "world", 0, "does not track other"),
    ],
)
def test_a_click_that_cannot_be_a_target_is_refused(scene, frame, x, words):
    with pytest.raises(DataError, match=words):
        scene.click(frame, [x, 0, 0])


def test_a_pose_needs_six_numbers():
    with pytest.raises(SettingError, match="six finite numbers"):
        scene_with(frame_pose=(0.0,))
