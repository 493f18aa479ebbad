"""What has to work under a Python that has ROS and PyYAML, and none of the other libraries."""

import ast
import gc
import os
import subprocess
import sys

import pytest

from koopman_app.programs.ros_release import too_old
from koopman_app.programs.start import start
from test import PACKAGES, ROOT

# Runs the code that follows it as Debian's `ros2` would: with no library but PyYAML.
WITHOUT_LIBRARIES = f"""
import sys

class Refusal:
    def find_spec(name, path, target=None):
        if name.partition(".")[0] not in (*sys.stdlib_module_names, "yaml", *{PACKAGES}):
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Refusal)
"""


def imports(file):
    nodes = list(ast.walk(ast.parse(file.read_text())))
    plain = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return {*plain, *(node.module for node in nodes if isinstance(node, ast.ImportFrom))}


def test_the_launch_files_import_only_the_standard_library_pyyaml_and_ros():
    """The wheels have no `launch`, so this imports all else that the launch files reach."""
    files = [*(ROOT / "launch").glob("*.py"), ROOT / "koopman_app" / "nodes" / "launching.py"]
    modules = set().union(*map(imports, files)) - {"koopman_app.nodes.launching"}
    needed = [name for name in modules if name.split(".")[0] not in ("launch", "launch_ros")]
    assert "koopman_app.programs.planning" in needed

    def importing(*names):
        code = f"{WITHOUT_LIBRARIES}\nimport koopman_app.nodes, {', '.join(names)}"
        return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr

    assert importing(*needed) == ""
    assert "ModuleNotFoundError" in importing("koopman_app.plans.arm_tracking")


@pytest.mark.parametrize(
    ("distro", "version", "refused"),
    [
        ("humble", "2", True),
        ("foxy", "2", True),
        ("noetic", "1", True),
        ("jazzy", "2", False),
        ("rolling", "2", False),
        ("", "2", False),
    ],
)
def test_only_an_old_ros_is_refused(monkeypatch, distro, version, refused):
    monkeypatch.setenv("ROS_DISTRO", distro)
    monkeypatch.setenv("ROS_VERSION", version)
    assert bool(too_old()) == refused


def test_a_node_says_why_it_cannot_start(monkeypatch, capsys):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert start("koopman_mpc.nodes.controller") == 2
    assert start("absent_library") == 2
    gc.enable()
    old, missing = capsys.readouterr().err.splitlines()
    assert "Humble is too old" in old
    assert "the koopman command and the Python packages work" in old
    assert f"{sys.executable} has no module 'absent_library'" in missing


def test_make_goes_on_without_a_ros_that_is_too_old():
    unset = ("MAKEFLAGS", "WHEELS")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    command = ["make", "--dry-run", "--always-make", "demo", f"PYTHON={sys.executable}"]
    options = {"cwd": ROOT, "env": environment | {"ROS_DISTRO": "humble"}, "text": True}
    recipe = subprocess.check_output(command, **options)
    assert recipe.count("Humble is too old") == 1
    assert "colcon" not in recipe.replace("COLCON_IGNORE", "")
    assert "koopman_app.demo" in recipe
