"""The pip distribution, built as pip builds it from an sdist, and run outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from koopman_app.cli import main
from test import PACKAGES, ROOT

# An entry of None makes an import fail as it does where the module is missing.
WITHOUT_ROS = """
import sys
sys.modules.update(dict.fromkeys(["rclpy", "koopman_control", "std_msgs", "sensor_msgs"]))
import koopman_app.cli as cli
assert "unpacked" in cli.__file__
sys.exit(any(cli.main(line.split()) for line in sys.argv[1:]))
"""


def test_the_wheel_holds_every_file_and_works_without_ros(tmp_path):
    source, unpacked = tmp_path / "source", tmp_path / "unpacked"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pyc*"))
    files = {str(path.relative_to(source)) for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "setup.py", "LICENSE", "README.md"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True, cwd=tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == files
        wheel.extractall(unpacked)
    assert list(unpacked.glob("*.dist-info/**/LICENSE"))

    (tmp_path / "to.csv").write_text("t,x3,y3\n0,0,1\n1,0.3,0.8\n")
    lines = [
        "collect --plant arm_servo --snapshots 200 --out data.csv",
        "fit data.csv --degree 1 --out model.yaml",
        "validate model.yaml data.csv --json",
        "track --plant arm_servo --model model.yaml --controller kbmpc --reference to.csv --json",
    ]
    # Compiling every kernel afresh would take half a minute.
    environment = os.environ | {"PYTHONPATH": str(unpacked), "NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-c", WITHOUT_ROS, *lines]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment)
    validation, tracking = map(json.loads, printed.splitlines()[-2:])
    assert validation["normalized_error"] < 0.5
    assert tracking["mean_error"] < 0.1  # Standing still would give 0.18.


def test_the_ros_package_and_the_distribution_have_one_version(capsys):
    [ros] = re.findall(r"<version>(.*)</version>", (ROOT / "package.xml").read_text())
    assert f'\nversion = "{ros}"\n' in (ROOT / "pyproject.toml").read_text()
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"koopman {ros}\n"
