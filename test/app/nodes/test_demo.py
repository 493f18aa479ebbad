import re

import pytest

from koopman_app.demo import __main__ as demo
from koopman_app.demo import job


def test_the_demo_gives_the_same_table_with_and_without_ros(
    tmp_path, monkeypatch, capsys, collected
):
    (tmp_path / "stroke.csv").write_text("t,x3,y3\n0,0,1\n2,0.3,0.7\n3,0.4,0.6\n")
    monkeypatch.setattr(demo, "REFERENCE", str(tmp_path / "stroke.csv"))
    monkeypatch.setattr(job, "collect", collected)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
    tables = []
    for name, flags in {"without ROS": ["--no-ros"], "ROS 2 nodes": []}.items():
        words = ["--plant", "arm_servo", "--snapshots", "600", "--out", str(tmp_path / name)]
        assert demo.main([*words, *flags]) == 0
        printed = capsys.readouterr()
        assert name in printed.err
        assert (tmp_path / name / "paths.png").read_bytes().startswith(b"\x89PNG")
        rows = re.findall(r"^(k\w*mpc) +\w+ +(\S+) mm .* ms$", printed.out, re.MULTILINE)
        tables.append({controller: float(error) for controller, error in rows})
    assert list(tables[0]) == ["kmpc", "kbmpc", "knmpc"]
    assert tables[1] == pytest.approx(tables[0], rel=0.1)
    assert tables[1]["kbmpc"] < tables[1]["kmpc"] / 2
