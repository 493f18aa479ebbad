import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from koopman_core.errors import DataError
from koopman_id.data.csv_form import format_header, format_row, write_data
from koopman_id.data.episodes import Dataset, Episode
from koopman_id.readers import read_data, read_table
from test.id.logs import assert_episodes, run, said

Y, U = run(8)
TIMES = 3 + np.arange(8) * 0.05


def labelled(*labels, names=("a", "b")):
    return Dataset(tuple(Episode(TIMES, Y, U, label) for label in labels), names, ("c",), 0.05)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(arrays(float, (4, 3), elements=st.floats(allow_nan=False, allow_infinity=False)))
def test_any_numbers_come_back_bit_for_bit(tmp_path_factory, values):
    path = tmp_path_factory.mktemp("data") / "data.csv"
    write_data(path, Dataset.from_arrays(values[:, :2], values[:, 2:], 0.05))
    (episode,) = read_data(path).episodes
    assert np.hstack([episode.outputs, episode.inputs]).tobytes() == values.tobytes()


def test_times_labels_and_names_come_back(tmp_path):
    labels = ["7", "-1", "slow, then fast", '=HYPERLINK("x")', "# 3", "'a", "NA", "007", "1e3"]
    write_data(tmp_path / "data.csv", labelled(*labels, names=("höhe; m", '"b"')))
    data = read_data(tmp_path / "data.csv")
    assert [episode.label for episode in data.episodes] == labels
    assert data.output_names == ("höhe; m", '"b"')
    assert all(np.array_equal(episode.times, TIMES) for episode in data.episodes)
    assert_episodes(data, *[(Y, U)] * len(labels))
    assert len(data.notes) == 1


def test_a_label_cannot_become_a_formula(tmp_path):
    write_data(tmp_path / "data.csv", labelled("=1+1", "@SUM(A1)", "+cmd", "-2+3"))
    with (tmp_path / "data.csv").open() as file:
        assert {row["episode"][0] for row in csv.DictReader(file)} == {"'"}


def test_episodes_of_one_label_stay_apart(tmp_path):
    write_data(tmp_path / "data.csv", labelled("a", "a"))
    assert [episode.label for episode in read_data(tmp_path / "data.csv").episodes] == ["0", "1"]


def test_references_become_columns(tmp_path):
    write_data(tmp_path / "run.csv", labelled("0"), {"a": [Y[:, 0] + 1]})
    table = read_table(tmp_path / "run.csv")
    assert list(table) == ["episode", "t", "y.a", "y.b", "u.c", "r.a"]
    np.testing.assert_array_equal(table["r.a"], Y[:, 0] + 1)
    with pytest.raises(DataError, match="one value per row"):
        write_data(tmp_path / "run.csv", labelled("0"), {"a": [Y[1:, 0]]})
    assert list(read_table(tmp_path / "run.csv")) == list(table)


def test_a_file_cut_anywhere_in_its_last_line_reads(tmp_path):
    rows = [format_row(0, t, y, u * 1e-5) for t, y, u in zip(TIMES, Y, U, strict=True)]
    whole = format_header(["a", "b"], ["c"]) + "".join(rows[:-1])
    for length in range(1, len(rows[-1])):
        (tmp_path / "cut.csv").write_text(whole + rows[-1][:length])
        data = read_data(tmp_path / "cut.csv")
        kept = 7 if said(data, "line 9", "cut off") else 8
        assert_episodes(data, (Y[:kept], U * 1e-5))
