"""DataFrames, Parquet, LeRobot, workbooks and ULog hold the same log as a clean CSV file."""

import json
import struct
import sys
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest

from koopman_id import DataError, Dataset, fit, read_data, validate, write_data
from test.id.logs import assert_episodes, run, said

(Y, U), (Y2, U2) = run(30), run(30, seed=1)
T = np.arange(30) * 0.05
PLAIN = pd.DataFrame({"angle": Y[:, 0], "speed": Y[:, 1], "torque": U[:, 0]})
SIGNALS = {"outputs": ["angle", "speed"], "inputs": "torque"}
DATES = pd.date_range("2024-03-31 01:59:59.3", periods=30, freq="50ms", tz="Europe/Berlin")
FRAMES = {
    "time column": PLAIN.assign(t=T, note="ok", picture=b"\xff"),
    "dates": PLAIN.assign(when=DATES),
    "index of dates": PLAIN.set_index(DATES),
    "index of durations": PLAIN.set_index(pd.to_timedelta(50 * np.arange(30), "ms")),
    "index of seconds": PLAIN.set_index(T),
    "two indices": PLAIN.assign(episode="a", time=T).set_index(["episode", "time"]),
    "nullable types": PLAIN.assign(time_ms=50 * np.arange(30)).convert_dtypes(),
    "texts": PLAIN.assign(t=DATES).astype(str),
    "categories": PLAIN.assign(t=T, episode=pd.Categorical(["run"] * 30)),
    "rate in the first row": PLAIN.assign(Fs=[20] + [None] * 29),
}


@pytest.fixture(params=["DataFrame", "Parquet"])
def saved(request, tmp_path):
    def saved(frame):
        if request.param == "DataFrame":
            return frame
        frame.to_parquet(tmp_path / "log.parquet")
        return tmp_path / "log.parquet"

    return saved


@pytest.mark.parametrize("form", FRAMES)
def test_frames(saved, form):
    assert_episodes(read_data(saved(FRAMES[form]), **SIGNALS), (Y, U))


def test_lists_are_matrices_and_a_missing_one_splits(saved):
    states = [None if k == 12 else y for k, y in enumerate(Y)]
    data = read_data(saved(pd.DataFrame({"t": T, "state": states, "action": list(U)})))
    assert_episodes(data, (Y[:12], U), (Y[13:], U[13:]))
    assert data.output_names == ("state[0]", "state[1]")


@pytest.mark.parametrize("cell", ["high", "1,234"])
def test_a_word_or_an_ambiguous_number_is_located(saved, cell):
    frame = PLAIN.assign(t=T).astype({"speed": str})
    frame.loc[4, "speed"] = cell
    with pytest.raises(DataError, match=f"row 5, column 'speed': '{cell}'"):
        read_data(saved(frame), **SIGNALS)


@pytest.mark.parametrize("labels", [("", ""), ("left", "right")])
def test_a_data_set_goes_out_and_comes_back(saved, labels):
    data = Dataset.from_arrays([Y, Y2], [U, U2], 0.05, ["hip", "knee"], ["hip"])
    data = data.with_episodes(
        [replace(e, label=n) for e, n in zip(data.episodes, labels, strict=True)]
    )
    frame = data.to_dataframe()
    assert list(frame) == ["episode", "t", "y.hip", "y.knee", "u.hip"]
    back = read_data(saved(frame))
    assert_episodes(back, (Y, U), (Y2, U2))
    assert [e.label for e in back.episodes] == [labels[0] or "0", labels[1] or "1"]


def test_several_frames_are_episodes_and_an_array_is_refused():
    assert_episodes(read_data([PLAIN, PLAIN[:9]], **SIGNALS, dt=0.05), (Y, U), (Y[:9], U))
    for arrays in (Y, {"y": Y, "u": U}):
        with pytest.raises(DataError, match="from_arrays"):
            read_data(arrays)


def test_a_frame_in_place_of_a_data_set_is_told_the_way(tmp_path):
    model = fit(Dataset.from_arrays(Y, U, 0.05), "linear", degree=1)
    for use in (fit, partial(validate, model), partial(write_data, tmp_path / "log.csv")):
        with pytest.raises(DataError, match="from read_data"):
            use(PLAIN)


def test_frames_are_joined_and_their_columns_may_choose_the_signals():
    frames = [PLAIN.iloc[:, :2].set_index(DATES), PLAIN.iloc[:, 2:].set_index(DATES)]
    data = read_data(frames, outputs=frames[0].columns, inputs=frames[1].columns)
    assert_episodes(data, (Y, U))


def lerobot(root, names, splits):
    """In the layout of version 2, with a file for each episode."""
    features = {
        "observation.state": {"dtype": "float32", "names": names},
        "action": {"dtype": "float32", "names": ["hip"]},
        "observation.images.top": {"dtype": "image"},
    }
    (root / "meta").mkdir()
    (root / "data/chunk-000").mkdir(parents=True)
    info = {"fps": 20, "features": features, "splits": splits}
    (root / "meta/info.json").write_text(json.dumps(info))
    for index, (y, u) in enumerate([(Y, U), (Y2, U2)]):
        columns = {"observation.state": list(y), "action": list(u), "timestamp": T.astype("f4")}
        pictures = {"observation.images.top": [{"bytes": b"\xff", "path": "a.png"}] * 30}
        frame = pd.DataFrame({**columns, **pictures, "episode_index": index})
        frame.to_parquet(root / f"data/chunk-000/episode_{index:06}.parquet")
    return root


@pytest.mark.parametrize("names", [["hip", "knee"], {"motors": ["hip", "knee"]}, [["hip", "knee"]]])
def test_a_lerobot_folder_needs_no_options(tmp_path, names):
    data = read_data(lerobot(tmp_path, names, {"train": "0:2"}))
    assert_episodes(data, (Y, U), (Y2, U2))
    assert (data.output_names, data.input_names) == (("hip", "knee"), ("hip",))
    assert_episodes(read_data(tmp_path, outputs="knee"), (Y[:, 1], U), (Y2[:, 1], U2))
    assert_episodes(
        read_data(tmp_path / "data/chunk-000/episode_000001.parquet", model=data), (Y2, U2)
    )


def test_lerobots_splits_are_kept_apart(tmp_path):
    lerobot(tmp_path, None, {"train": "0:1", "test": "1:2"})
    assert_episodes(read_data(tmp_path), (Y, U))
    assert_episodes(read_data(tmp_path, part="val"), (Y2, U2))


def test_a_real_lerobot_data_set(shared_data):
    data = read_data(folder := shared_data / "logs/lerobot")
    frame = pd.read_parquet(folder / "data/chunk-000/file-000.parquet")
    runs = [
        (np.stack(f["observation.state"]), np.stack(f["action"]))
        for _, f in frame.groupby("episode_index")
    ]
    assert_episodes(data, *runs, sample_time=1 / 30)
    assert data.output_names[0] == data.input_names[0] == "shoulder_pan.pos"


def workbook(path, **sheets):
    book = openpyxl.Workbook()  # Its first sheet stays empty.
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def rows(y=Y, u=U, times=T):
    values = zip(times, np.c_[y, u].tolist(), strict=True)
    return [["t", "angle", "speed", "torque"], *([time, *row] for time, row in values)]


MOMENTS = [datetime(2024, 2, 1, 23, 59, 59) + timedelta(seconds=t) for t in T]
SHEETS = {
    "plain": rows(),
    "titles and units": [
        ["Rig 3"],
        ["Rate", 20],
        [],
        rows()[0],
        ["s", "rad", "rad/s", "Nm"],
        *rows()[1:],
    ],
    "moved to the right": [[None, None, *row] for row in rows()],
    "dates": rows(times=MOMENTS),
    "times of day": rows(times=[moment.time() for moment in MOMENTS]),
    "durations": rows(times=[timedelta(seconds=t) for t in T]),
    "remarks": [
        [*row, 'a 5" pipe,\tbent\nagain'] if k % 7 == 0 else row for k, row in enumerate(rows())
    ],
    "numbers as text": [[*row[:3], str(row[3]).replace(".", ",")] for row in rows()],
}


@pytest.mark.parametrize("form", SHEETS)
def test_sheets(tmp_path, form):
    path = workbook(tmp_path / "log.xlsx", notes=[["Made on Monday"]], log=SHEETS[form])
    assert_episodes(read_data(path, **SIGNALS), (Y, U))


def test_sheets_are_episodes_or_parts_or_are_joined(tmp_path):
    path = tmp_path / "log.xlsx"
    data = read_data(workbook(path, test1=rows(), test2=rows(Y2, U2)), **SIGNALS)
    assert_episodes(data, (Y, U), (Y2, U2))
    assert said(data, "from test1, test2")
    with pytest.raises(DataError, match="no signal 'sped'"):
        read_data(path, outputs=["angle", "sped"], inputs="torque")
    workbook(path, Training=rows(), Validation=rows(Y2, U2))
    assert_episodes(read_data(path, **SIGNALS), (Y, U))
    assert_episodes(read_data(path, **SIGNALS, part="val"), (Y2, U2))
    workbook(path, sensor=[row[:3] for row in rows()], drive=[row[::3] for row in rows()])
    assert_episodes(read_data(path, outputs="sensor", inputs="drive.torque"), (Y, U))


def ulog(path):
    """Packed by hand from PX4's description of the format."""

    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    parts = [
        b"ULog\x01\x12\x35\x01" + bytes(8),
        message(b"F", b"rates:uint64_t timestamp;double[2] xy;"),
        message(b"F", b"motors:uint64_t timestamp;double[3] control;"),
        message(b"A", struct.pack("<BH", 0, 0) + b"rates"),
        message(b"A", struct.pack("<BH", 1, 1) + b"rates"),
        message(b"A", struct.pack("<BH", 0, 2) + b"motors"),
    ]
    for k in range(30):
        now = 81_000_000 + 50_000 * k
        parts += [message(b"D", struct.pack("<HQ2d", n, now, *y[k])) for n, y in enumerate([Y, Y2])]
        parts += [message(b"D", struct.pack("<HQ3d", 2, now + 900, *U[k], np.nan, np.nan))]
    path.write_bytes(b"".join(parts))
    return path


def test_ulog_topics_are_joined_without_the_unused_motors(tmp_path):
    data = read_data(path := ulog(tmp_path / "log.ulg"), outputs="rates.xy", inputs="motors")
    assert_episodes(data, (Y, U))
    assert (data.output_names[1], data.input_names) == ("rates.xy[1]", ("motors.control[0]",))
    assert_episodes(read_data(path, model=data), (Y, U))
    assert_episodes(read_data(path, outputs="rates_1", inputs="control"), (Y2, U))
    with pytest.raises(DataError, match=r"needs outputs=.*\n  motors: control\[0\]\n  rates: xy"):
        read_data(path)
    path.write_bytes(path.read_bytes()[:-150])
    assert_episodes(read_data(path, model=data), (Y[:29], U))


@pytest.fixture(params=["pyarrow.parquet", "openpyxl", "pyulog"])
def library_and_file(request, tmp_path):
    PLAIN.to_parquet(tmp_path / "log.parquet")
    files = {
        "pyarrow.parquet": tmp_path / "log.parquet",
        "openpyxl": workbook(tmp_path / "log.xlsx", log=rows()),
        "pyulog": ulog(tmp_path / "log.ulg"),
    }
    return request.param, files[request.param]


def test_a_missing_library_is_named_with_its_command(library_and_file, monkeypatch):
    library, path = library_and_file
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(DataError, match=f"pip install {library.partition('.')[0]}$"):
        read_data(path)


def test_a_damaged_file_is_refused(library_and_file):
    _, path = library_and_file
    for length in (60, 8):
        path.write_bytes(path.read_bytes()[:length])
        with pytest.raises(DataError, match="whole"):
            read_data(path)
