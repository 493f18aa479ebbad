import re
from pathlib import Path

import pytest

from koopman_core.spelling import as_flag, as_keyword, as_parameter, spelled, spelling

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("style", "expected"),
    [
        (as_keyword, ["time_unit=", "time_unit='ms'", "auto_fit"]),
        (as_flag, ["--time-unit", "--time-unit ms", "--auto"]),
        (as_parameter, ["the parameter time_unit", "time_unit:=ms", "auto:=true"]),
    ],
)
def test_each_user_reads_a_setting_as_they_would_type_it(style, expected):
    with spelling(style):
        search = spelled("auto", True, in_python="auto_fit")
        assert [spelled("time_unit"), spelled("time_unit", "ms"), search] == expected
    assert spelled("dt", 0.1) == "dt=0.1"


def test_no_library_file_names_a_flag_of_ours():
    flag = re.compile(r"(?<![\w-])--(?!params-file|ros-args)[a-z{]")
    naming = [
        f"{path.relative_to(ROOT)}: {line.strip()}"
        for package in ("koopman_core", "koopman_id", "koopman_mpc", "arm_sim")
        for path in (ROOT / package).rglob("*.py")
        for line in path.read_text(encoding="utf-8").splitlines()
        if flag.search(line) and path.name != "spelling.py"
    ]
    assert not naming
