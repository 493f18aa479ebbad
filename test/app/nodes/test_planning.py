"""A launch file's side of things, as far as it needs no `launch`."""

import os
import subprocess
import sys

from koopman_app.plans.program import Program
from test.app.test_programs import WITHOUT_LIBRARIES

LAUNCH = """
from pathlib import Path
from koopman_app.plans.arguments import ArmTrackingArguments
from koopman_app.programs.planning import request_plan
from koopman_core.errors import KoopmanError

plan = request_plan(ArmTrackingArguments(rviz="false"), Path())
print(*(program.label for stage in plan.stages for program in stage))
try:
    request_plan(ArmTrackingArguments(model="missing.yaml"), Path())
except KoopmanError as error:
    print(error)
"""


def test_a_launch_gets_its_plan_with_no_library_and_no_active_environment(tmp_path):
    environment = os.environ | {"PATH": os.devnull}
    command = [sys.executable, "-c", WITHOUT_LIBRARIES + LAUNCH]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    programs, mistake = printed.splitlines()
    assert programs == "simulator exciter recorder identifier simulator controller reference"
    assert "missing.yaml" in mistake


def test_the_fit_executable_is_the_fit_command():
    command = [Program("koopman_id", "fit").require(), "--help", "--ros-args", "-r", "a:=b"]
    assert subprocess.check_output(command, text=True).startswith("usage: koopman fit")
