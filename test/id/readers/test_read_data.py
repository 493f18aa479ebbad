"""Several files, data for a given model, and the public data sets."""

from dataclasses import replace

import numpy as np
import pytest

from koopman_core.errors import DataError, SettingError
from koopman_id.data.episodes import Dataset
from koopman_id.readers import read_data
from test.id.bags import robot, write_bag
from test.id.logs import assert_episodes, run, said, write_csv

(Y, U), (Y2, U2) = run(), run(seed=1)
T = np.arange(60) * 0.05
# A data set has the names, sample time and lag that the reader asks of a model.
MODEL = Dataset.from_arrays(Y, U, 0.05, ["angle", "speed"], ["torque"])


def own(path, t=T, y=Y, u=U, order=(0, 1)):
    outputs = {f"y.{MODEL.output_names[index]}": y[:, index] for index in order}
    return write_csv(path, episode=0 * t, t=t, **outputs, **{"u.torque": u})


def test_files_combine_by_name(tmp_path):
    data = read_data([own(tmp_path / "a.csv"), own(tmp_path / "b.csv", y=Y2, u=U2, order=(1, 0))])
    assert_episodes(data, (Y, U), (Y2, U2))
    assert [episode.label for episode in data.episodes] == ["0", "0 (2)"]
    assert data.source == f"{tmp_path / 'a.csv'}, {tmp_path / 'b.csv'}"


def test_kinds_of_file_combine(tmp_path):
    np.savez(tmp_path / "b.npz", t=T, y=Y, u=U)
    data = read_data([write_bag(tmp_path / "bag", robot(Y2, U2)), tmp_path / "b.npz"])
    assert_episodes(data, (Y2, U2), (Y, U))
    assert said(data, "b.npz: ", "y1, y2 as hip.position, knee.position")


def test_the_slowest_file_sets_the_sample_time(tmp_path):
    held = U[::2].repeat(2)
    data = read_data([own(tmp_path / "fast.csv", t=T / 2, u=held), own(tmp_path / "slow.csv")])
    assert_episodes(data, (Y[::2], U[::2]), (Y, U))
    assert said(data, "fast.csv: resampled")


def test_files_with_other_signals_are_refused(tmp_path):
    other = write_csv(tmp_path / "b.csv", t=T, **{"y.angle": T, "y.heat": T, "u.torque": U})
    with pytest.raises(DataError, match=r"b\.csv: has 2 outputs \(angle, heat\) where angle, sp"):
        read_data([own(tmp_path / "a.csv"), other])


def test_a_model_gives_the_names_and_their_order(tmp_path):
    path = write_csv(tmp_path / "a.csv", t=T, speed=Y[:, 1], torque=U, Angle=Y[:, 0], heat=T)
    data = read_data(path, model=replace(MODEL, lag=2))
    assert (data.output_names, data.input_names, data.lag) == (("angle", "speed"), ("torque",), 2)
    assert_episodes(data, (Y, U))


def test_other_names_stand_for_a_models_only_if_chosen_or_meaningless(tmp_path):
    path = write_csv(tmp_path / "a.csv", t=T, **{"y.q": Y[:, 0], "y.v": Y[:, 1], "u.torque": U})
    with pytest.raises(DataError, match="choose them with outputs="):
        read_data(path, model=MODEL)
    assert_episodes(read_data(path, model=MODEL, outputs=["q", "v"]), (Y, U))
    assert_episodes(read_data(path, model=MODEL, outputs=["speed=v", "angle=q"]), (Y, U))
    assert_episodes(read_data(path, model=Dataset.from_arrays(Y, U, 0.05)), (Y, U))
    np.savez(tmp_path / "b.npz", y=Y, u=U)
    assert_episodes(data := read_data(tmp_path / "b.npz", model=MODEL), (Y, U))
    assert said(data, "no time", "0.05 s apart")


def test_data_is_brought_to_a_models_sample_time_or_refused(tmp_path):
    assert_episodes(read_data(own(tmp_path / "a.csv", t=T * 1.004), model=MODEL), (Y, U))
    fast = own(tmp_path / "a.csv", t=T / 3, u=U[::3].repeat(3))
    assert_episodes(read_data(fast, model=MODEL), (Y[::3], U[::3]))
    with pytest.raises(DataError, match=r"every 0\.1 s, but the model steps every 0\.05 s"):
        read_data(own(tmp_path / "a.csv", t=2 * T), model=MODEL)


def test_an_offset_does_not_invent_the_last_input(tmp_path):
    np.savez(tmp_path / "a.npz", t=T, y=Y, u=U[:-1])
    assert_episodes(read_data(tmp_path / "a.npz", lag=-1), (Y[:-1], U[1:]))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"dt": 0}, "dt="), ({"dt": np.nan}, "dt="), ({"part": "all"}, "train, val")],
)
def test_bad_settings_are_refused(tmp_path, options, message):
    with pytest.raises(SettingError, match=message):
        read_data(own(tmp_path / "a.csv"), **options)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(DataError, match=r"nowhere\.csv: cannot be read: No such file"):
        read_data(tmp_path / "nowhere.csv")


@pytest.mark.parametrize("part", ["train", "val"])
def test_the_authors_file_equals_its_aligned_copy(shared_data, part):
    original = read_data(shared_data / "published_arm/original.mat", part=part)
    aligned = read_data(shared_data / f"published_arm/{part}.csv")
    assert said(original, "lag -1 as estimated")
    assert aligned.notes == ("lag 0 as estimated",)
    assert original.sample_time == aligned.sample_time == 0.05
    for a, b in zip(original.episodes, aligned.episodes, strict=True):
        np.testing.assert_allclose(a.outputs, b.outputs, atol=1e-9)
        np.testing.assert_allclose(a.inputs, b.inputs, atol=1e-9)


def test_each_row_of_the_fatigue_rig_is_a_sample(shared_data, tmp_path):
    header, *rows = (shared_data / "hardware/faster.csv").read_text().splitlines(keepends=True)
    middle = len(rows) // 2
    for part in (rows, rows[:middle], rows[middle:], rows[-1000:]):
        (tmp_path / "part.csv").write_text("".join([header, *part]))
        data, values = read_data(tmp_path / "part.csv"), np.loadtxt(part, delimiter=",")
        assert data.sample_time == pytest.approx(0.0077531, rel=2 / len(part))
        assert_episodes(data, (values[:, 3], values[:, 2]), sample_time=data.sample_time)
        assert data.lag == 0


@pytest.mark.parametrize("name", ["qube_1.csv", "qube_2.csv"])
def test_the_pendulum_under_feedback_is_not_shifted(shared_data, name):
    path = shared_data / "hardware" / name
    data = read_data(path, inputs="plant_input", outputs=["theta", "alpha"])
    values = np.loadtxt(path, delimiter=",", skiprows=1)
    assert_episodes(data, (values[:, 3:5], values[:, 7]), sample_time=0.002)
    assert data.lag == 0


def test_a_real_bag_cut_in_half_reads_up_to_the_cut(shared_data, tmp_path):
    bag = shared_data / "turtlebot_bag"
    content = (bag / "walking_bag_0.db3").read_bytes()
    (tmp_path / "walking_bag_0.db3").write_bytes(content[: len(content) // 2])
    whole, half = (read_data(p, inputs="linear.x", outputs="velocity") for p in (bag, tmp_path))
    rows = len(half.episodes[0])
    assert rows > 0.45 * len(whole.episodes[0])
    assert_episodes(half, (whole.episodes[0].outputs[:rows], [0.4] * rows), sample_time=0.034)
    assert said(half, "cut off")


def test_the_turtlebots_wheels_follow_its_commands(shared_data):
    data = read_data(shared_data / "turtlebot_bag", inputs="/cmd_vel", outputs="velocity")
    assert data.input_names == ("cmd_vel.linear.x", "cmd_vel.angular.z")
    assert data.output_names == ("wheel_left_joint.velocity", "wheel_right_joint.velocity")
    (episode,) = data.episodes
    assert (data.sample_time, len(episode)) == (0.034, 577)
    # A TurtleBot3 Burger has wheels of radius 33 mm, 160 mm apart.
    forward, turn = episode.inputs.T
    wheels = np.column_stack([forward - 0.08 * turn, forward + 0.08 * turn]) / 0.033
    assert np.mean(np.abs(episode.outputs - wheels).max(axis=1) < 0.05) > 0.85
