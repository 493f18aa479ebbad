"""Files that were logged side by side, each on its own clock."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from koopman_id import DataError, read_data
from test.id.logs import assert_episodes, run, said, write_csv

(Y, U), (Y2, U2) = run(), run(seed=1)
EPOCH = 1_700_000_000
T = np.arange(60) * 0.05
SIGNALS = {"inputs": "motor.data0", "outputs": ["sensor.data0", "sensor.data1"]}


def echo(path, times, values):
    """As `rostopic echo -p` writes it."""
    names = "".join(f",field.data{n}" for n in range(values.shape[1]))
    rows = zip(times, values.tolist(), strict=True)
    lines = [f"{EPOCH * 10**9 + round(t * 1e9)},0,{str(row)[1:-1]}\n" for t, row in rows]
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join([f"%time,field.layout.data_offset{names}\n", *lines]))
    return path


def pair(folder, y=Y, u=U):
    """The commands start earlier, so that files counted from their own starts would be askew."""
    commands = echo(folder / "motor.csv", np.r_[-0.1, -0.05, T] + 0.002, np.vstack([[9], [9], u]))
    return [commands, echo(folder / "sensor.csv", T, y)]


def test_columns_go_by_the_stem_of_their_file_and_a_model_finds_them_again(tmp_path):
    data = read_data(files := pair(tmp_path), **SIGNALS)
    assert_episodes(data, (Y, U))
    assert (data.input_names, data.output_names[1]) == (("motor.data0",), "sensor.data1")
    assert said(data, "joined sensor, motor")
    assert_episodes(read_data(files[::-1], model=data), (Y, U))


def test_a_folder_gives_its_files_and_a_stem_all_of_its_signals(tmp_path):
    pair(tmp_path)
    data = read_data(tmp_path, inputs="motor", outputs="sensor")
    assert_episodes(data, (Y, U))
    assert data.output_names == ("sensor.data0", "sensor.data1")


def test_each_folder_of_the_same_files_is_a_run(tmp_path):
    files = pair(tmp_path / "monday") + pair(tmp_path / "tuesday", Y2, U2)
    assert_episodes(read_data(files, **SIGNALS), (Y, U), (Y2, U2))


def test_clocks_may_be_written_differently_and_unique_names_need_no_stem(tmp_path):
    start = datetime(2023, 11, 14, 22, 13, 20)  # EPOCH.
    rows = (
        f"{start + timedelta(seconds=t):%F %T.%f};{y}\n" for t, y in zip(T, Y[:, 0], strict=True)
    )
    (tmp_path / "a.b.csv").write_text("".join(["time;angle\n", *rows]))
    np.savez(tmp_path / "drive.npz", t=EPOCH + np.r_[-0.15, T[::3]], torque=np.r_[9, U[::3, 0]])
    for outputs in ("angle", "a.b.angle"):
        data = read_data(tmp_path, inputs="torque", outputs=outputs)
        assert_episodes(data, (Y[:, 0], U[::3].repeat(3)))


def test_a_faster_output_is_interpolated_and_runs_are_paired(tmp_path):
    fast = np.tile(np.arange(-1, 200) * 0.017, 2)
    write_csv(tmp_path / "slow.csv", t=np.tile(T, 2), **{"y.a": np.r_[Y, Y2][:, 0]})
    write_csv(tmp_path / "fast.csv", t=fast, ramp=3 * fast)
    write_csv(tmp_path / "drive.csv", t=np.tile(T, 2), **{"u.torque": np.r_[U, U2]})
    first, second = (data := read_data(tmp_path, outputs=["a", "ramp"])).episodes
    assert said(data, "took torque of drive as the inputs")
    np.testing.assert_allclose(first.outputs, np.c_[Y[:, 0], 3 * T], atol=1e-12)
    np.testing.assert_array_equal(second.inputs, U2)
    write_csv(tmp_path / "fast.csv", t=T, ramp=T)
    with pytest.raises(DataError, match="cannot be paired, since slow has 2, fast has 1"):
        read_data(tmp_path, outputs=["a", "ramp"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"needs outputs=.*\n  motor: data0\n  sensor: data0, data1$"),
        ({**SIGNALS, "inputs": "data0"}, "'data0' could be in motor, sensor"),
        ({**SIGNALS, "inputs": "motor.volts"}, r"no signal 'motor\.volts'.*\n  motor: data0$"),
        ({**SIGNALS, "inputs": "sensor.data0"}, "both an input and an output"),
        ({**SIGNALS, "time": "none"}, "no time to be joined by"),
    ],
)
def test_mistakes_are_explained(tmp_path, options, message):
    with pytest.raises(DataError, match=message):
        read_data(pair(tmp_path), **options)


def test_files_with_the_same_columns_are_joined_only_by_their_names(tmp_path):
    files = [echo(tmp_path / "motor.csv", T, U), echo(tmp_path / "sensor.csv", T, Y[:, :1])]
    with pytest.raises(DataError, match=r"motor\.csv: has no y\..*side by side, write motor\.COL"):
        read_data(files)


def test_a_file_without_the_signals_is_not_passed_over_for_one_that_has_them(tmp_path):
    files = [
        write_csv(tmp_path / "a.csv", t=T, heat=T),
        write_csv(tmp_path / "b.csv", t=T, y=T, u=U),
    ]
    with pytest.raises(DataError, match=r"a\.csv: has no y\.NAME columns"):
        read_data(files)


def test_files_of_different_runs_are_refused(tmp_path):
    files = [echo(tmp_path / "motor.csv", T + 100, U), echo(tmp_path / "sensor.csv", T, Y)]
    with pytest.raises(
        DataError, match=r"do not overlap \(sensor from 0 to 2.95 s, motor from 100"
    ):
        read_data(files, **SIGNALS)


def test_real_files_of_rostopic(shared_data):
    folder = shared_data / "logs/per_topic"
    data = read_data(folder, inputs="motor_input.data0", outputs="motor_current.data0")
    sent, measured = (
        np.loadtxt(folder / f"motor_{name}.csv", delimiter=",", skiprows=1)
        for name in ("input", "current")
    )
    (episode,) = data.episodes
    np.testing.assert_array_equal(episode.outputs[:, 0], measured[1:, 2])
    nearby = np.interp(measured[1:, 0], sent[:, 0], sent[:, 2])
    assert np.corrcoef(episode.inputs[:, 0], nearby)[0, 1] > 0.999
