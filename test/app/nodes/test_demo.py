import re
import sys

import pytest


def test_the_demo_gives_the_same_table_with_and_without_ros(graph, tmp_path):
    demo = [sys.executable, "-m", "koopman_app.demo", "--plant", "arm_servo", "--snapshots", 1500]
    tables = []
    for name, flags in {"without ROS": ["--no-ros"], "ROS 2 nodes": []}.items():
        process = graph.run("demo", *demo, "--out", tmp_path / name, *flags)
        graph.wait_until(lambda p=process: p.returncode is not None, "the demo", timeout=600)
        assert process.returncode == 0
        assert name in process.log
        assert (tmp_path / name / "paths.png").read_bytes().startswith(b"\x89PNG")
        rows = re.findall(r"^(k\w*mpc) +\w+ +(\S+) mm .* ms$", process.log, re.MULTILINE)
        tables.append({controller: float(error) for controller, error in rows})
    assert list(tables[0]) == ["kmpc", "kbmpc", "knmpc"]
    assert tables[1] == pytest.approx(tables[0], rel=0.1)
    assert tables[1]["kbmpc"] < tables[1]["kmpc"] / 2
