"""However a table is saved, the result is the clean file's, or an error names the cause."""

import gzip
import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from koopman_core.errors import DataError, SettingError
from koopman_id.data.numerals import number
from koopman_id.readers import read_data, read_table
from koopman_id.readers.text import parsing
from test.id.logs import assert_episodes, run, said

Y, U = run(30)
HEADER = "t,angle,speed,torque"
ROWS = [f"{k * 0.05:.2f},{y[0]},{y[1]},{u[0]}" for k, (y, u) in enumerate(zip(Y, U, strict=True))]
BODY = "".join(row + "\n" for row in ROWS)
CLEAN = HEADER + "\n" + BODY
MIDNIGHT = datetime(2024, 2, 1, 23, 59, 59, 400_000)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_data(path, **{"outputs": ["angle", "speed"], "inputs": "torque", **options})

    return read


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def with_time(name, cell):
    rows = (f"{cell(k)},{row.partition(',')[2]}\n" for k, row in enumerate(ROWS))
    return name + CLEAN[1 : len(HEADER) + 1] + "".join(rows)


def dated(form):
    return with_time("time", lambda k: (MIDNIGHT + timedelta(seconds=0.05 * k)).strftime(form))


SAVED = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "R's row names": '"t" "angle" "speed" "torque"\n'
    + "".join(f'"{n}" {row.replace(",", " ")}\n' for n, row in enumerate(ROWS, 1)),
    "a rising temperature T": "T,time"
    + HEADER[1:]
    + "".join(f"\n{20 + n / 1000},{row}" for n, row in enumerate(ROWS)),
    "utf-32": CLEAN.encode("utf-32"),
    "legacy title": ("Prüfstand 3\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a crash": CLEAN + "\0" * 300,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and blanks": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": each_line(
        lambda line: ",".join(f'"{cell.replace(".", ",")}"' for cell in line.split(","))
    ),
    "aligned": each_line(lambda line: "".join(f"{cell:>14}" for cell in line.split(","))),
    "spaces": CLEAN.replace(",", " , "),
    "trailing separators": each_line(lambda line: line + ",,"),
    "trailing separator in rows only": HEADER + "\n" + each_line(lambda line: line + ",", BODY),
    "reversed columns": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "row numbers": f",{HEADER}\n" + "".join(f"{k},{row}\n" for k, row in enumerate(ROWS)),
    "capitals": CLEAN.upper(),
    "typographic minus": re.sub(r"(?<!e)-", "\u2212", CLEAN),
    "title and settings": "Rig 3,,,\nOperator,Kim,,\nRate,20,,\n,,,\n" + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "long comment": "# a, b, c, d\n" * 400 + CLEAN.replace(ROWS[5], "% pause\n" + ROWS[5]),
    "header in a comment": "# made by a script\n# " + CLEAN,
    "group row": "clock,measured,measured,sent\n" + CLEAN,
    "units row": f"{HEADER}\ns,rad,rad/s,N m\n{BODY}",
    "units in names": "t [s],angle (rad),speed [rad/s],torque [N m]\n" + BODY,
    "empty rows": CLEAN.replace("\n", "\n\n") + ",,,\n",
    "repeated header": CLEAN.replace(ROWS[2], HEADER + "\n" + ROWS[2]),
    "many remarks": f"{HEADER},a,b,c,d,e\n" + each_line(lambda row: row + ',ok,x,y,z,"1, 2"', BODY),
    "line break in a remark": f"{HEADER},note\n" + each_line(lambda row: row + ',"a\nb"', BODY),
    "stray quotes": f"{HEADER},note\n" + each_line(lambda row: row + ',5" pipe', BODY),
    "milliseconds": with_time("time_ms", lambda k: 7000 + 50 * k),
    "epoch seconds": with_time("stamp", lambda k: f"{1_700_000_000.123 + 0.05 * k:.3f}"),
    "epoch milliseconds": with_time("timestamp", lambda k: 1_700_000_000_123 + 50 * k),
    "epoch nanoseconds": with_time("%time", lambda k: 1_700_000_000_123_456_789 + 50_000_000 * k),
    "thousands commas and tabs": with_time("time_us", lambda k: f"{9e9 + 5e4 * k:_.0f}")
    .replace(",", "\t")
    .replace("_", ",")
    .replace("time,us", "time_us"),
    "sec and nanosec": with_time("sec,nanosec", lambda k: f"{k // 20 + 9},{k % 20 * 50_000_000}"),
    "unknown name": with_time("clock", lambda k: round(0.05 * k, 2)),
    "iso dates": dated("%Y-%m-%dT%H:%M:%S.%f+05:30"),
    "dates and tabs": dated("%Y-%m-%d %H:%M:%S.%f").replace(",", "\t"),
    "day first": dated("%d/%m/%Y %H:%M:%S.%f"),
    "month first": dated("%m/%d/%Y %I:%M:%S.%f %p"),
    "month names": dated("%d-%b-%Y %H:%M:%S.%f"),
    "time of day": dated("%H:%M:%S.%f"),
}


@pytest.mark.parametrize("form", SAVED)
def test_equals_the_clean_file(read, form):
    data = read(SAVED[form])
    assert_episodes(data, (Y, U))
    assert (data.output_names, data.input_names) == (("angle", "speed"), ("torque",))


@pytest.mark.parametrize("form", ["empty rows", "line break in a remark", "decimal commas"])
def test_blocks_join_up(read, monkeypatch, form):
    monkeypatch.setattr(parsing, "_BLOCK_LINES", 7)
    assert_episodes(read(SAVED[form]), (Y, U))


def test_columns_without_a_header_go_by_number(read):
    data = read("Rig 3\n" + BODY, outputs=["2", "speed=3"], inputs="column4")
    assert_episodes(data, (Y, U))
    assert data.output_names == ("column2", "speed")
    with pytest.raises(DataError, match="count from 1"):
        read(BODY, outputs="0", inputs="3")


def test_a_legacy_code_page_is_guessed_or_given(read):
    western = read(CLEAN.replace("angle", "Höhe").encode("cp1252"), outputs=["Höhe", "speed"])
    assert_episodes(western, (Y, U))
    assert said(western, "cp1252")
    cyrillic, outputs = CLEAN.replace("angle", "жизнь").encode("cp1251"), ["жизнь", "speed"]
    with pytest.raises(DataError, match="encoding="):
        read(cyrillic, outputs=outputs)
    assert_episodes(read(cyrillic, outputs=outputs, encoding="cp1251"), (Y, U))
    with pytest.raises(SettingError, match="unknown encoding"):
        read(CLEAN, encoding="klingon")


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("1,234", "point", 1234),
        ("1,234", "comma", 1.234),
        ("1.234", "comma", 1234),
        ("0.234", "comma", 0.234),
        ("1.234,5", None, 1234.5),
        ("1,234,567", None, 1234567),
        ("1 234,5", "comma", 1234.5),
        ("1,5E-3", "comma", 0.0015),
        ("(2.5)", None, -2.5),
        ("2.5-", None, -2.5),
        ("TRUE", None, 1),
        ("1_000", None, None),
        ("1,2,3", None, None),
        ("12 V", None, None),
    ],
)
def test_numbers(cell, decimal, value):
    assert number(cell, decimal) == value


def test_a_comma_that_reads_either_way_is_refused(read):
    text = "t\tangle\tspeed\ttorque\n" + "".join(f"{k}\t1,{k}25\t2\t{k}\n" for k in range(9))
    with pytest.raises(DataError, match=r"'1,825' may mark decimals or thousands.*decimal="):
        read(text)
    assert read(text, decimal="point").episodes[0].outputs[1, 0] == 1125
    assert read(text, decimal="comma").episodes[0].outputs[1, 0] == 1.125


def test_a_time_in_an_unknown_unit_is_refused_or_noted(read):
    since_boot = with_time("time", lambda k: 81_000_000 + 50_000 * k)
    with pytest.raises(DataError, match=r"steps by 50000.*time_unit="):
        read(since_boot)
    assert_episodes(read(since_boot, time_unit="us"), (Y, U))
    counter = with_time("t", lambda k: k)
    assert said(read(counter), "as seconds", "time_unit=")
    assert_episodes(read(counter, dt=0.05), (Y, U))


def test_rows_without_a_time_need_a_sample_time(read):
    untimed = each_line(lambda line: line.partition(",")[2])
    with pytest.raises(DataError, match="dt="):
        read(untimed)
    assert_episodes(read(untimed, dt=0.05), (Y, U))
    assert_episodes(read(CLEAN, time="none", dt=0.01), (Y, U), sample_time=0.01)


@pytest.mark.parametrize("setting", ["# Fs = 20 Hz", "Fs [Hz],20,", "% sample time: 5e-2"])
def test_the_rate_may_stand_above_the_header(read, setting):
    assert_episodes(read(f"{setting}\n" + each_line(lambda line: line.partition(",")[2])), (Y, U))


@pytest.mark.parametrize("setting", ["# Fs = 2 kHz", "Ts,50,ms", "Ts [ms],50", "Fs: 1.000"])
def test_a_rate_that_may_mean_another_is_not_taken(read, setting):
    with pytest.raises(DataError, match="dt="):
        read(f"{setting}\n" + each_line(lambda line: line.partition(",")[2]))


def test_a_temperature_is_not_taken_for_the_time(read):
    text = with_time("T,time", lambda k: f"{20 + k % 2},{0.05 * k:.2f}")
    assert_episodes(read(text), (Y, U))


def test_lines_of_text_are_skipped_with_a_note(read):
    data = read(CLEAN.replace(ROWS[8], "WARNING: motor hot\n" + ROWS[8]) + "End of log\n")
    assert_episodes(data, (Y, U))
    assert said(data, "2 lines of text", "line 10")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of numbers"),
        ("t\n0\n1\n", "only one column"),
        (bytes(range(256)), "not a text table"),
        (SAVED["gzip"][:90], "cannot be read"),
        (HEADER + "\n" + ROWS[0], "no two consecutive samples"),
        (CLEAN.replace(ROWS[9], "0.45,1,-inf,0"), "line 11, column 'speed' is -inf"),
        (CLEAN.replace(ROWS[9], "0.45,1,1e999,0"), "line 11, column 'speed' is inf"),
        (CLEAN.replace(ROWS[9], "\n0.45,1,2,3 Nm"), "line 12, column 'torque': '3 Nm'"),
        (CLEAN.replace(ROWS[9], "0,45,1,2,3"), "line 11 has 5 cells for 4 columns"),
        (CLEAN.replace("speed", "angle"), "columns 2 and 3 are all called 'angle'"),
        (CLEAN.replace("speed", "rate"), "no column 'speed'.*t, angle, rate, torque"),
        (
            re.sub(r"[-\d.]+\n", "nan\n", CLEAN),
            "'torque' is empty or nan in every row, from line 2",
        ),
        (with_time("t", lambda k: 0), "all 30 rows .* have the time 0"),
        (SAVED["iso dates"] + "soon,1,2,3\n", "line 32, column 'time': 'soon'"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_errors_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(DataError, match=rf"log\.csv: .*{message}"):
        read(content)


def test_read_table_gives_the_numeric_columns(tmp_path):
    path = tmp_path / "reference.csv"
    path.write_text("t;x;note\n0;1,5;start\n0,5;;end\n1;2;\n")
    table = read_table(path)
    assert list(table) == ["t", "x"]
    np.testing.assert_array_equal(table["x"], [1.5, np.nan, 2])
    path.write_text("t,x\n0,1\n1,one\n2,3\n")
    with pytest.raises(DataError, match="line 3, column 'x': 'one'"):
        read_table(path)
