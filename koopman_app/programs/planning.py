"""Making a plan under the project's Python, for a launch file that runs under another.

Debian's `ros2` imports a launch file with the system's Python, which lacks the libraries that it
takes to open a model, a URDF or a bag. So the launch hands its arguments to the executable `plan`.
"""

import pickle
import subprocess
import sys
from pathlib import Path

from koopman_app.plans.plan import Plan
from koopman_app.plans.program import Program
from koopman_app.programs.ros_release import too_old
from koopman_core.errors import KoopmanError
from koopman_core.settings import Settings, pick
from koopman_core.spelling import as_parameter, spelling

_ANSWER = "plan.pickle"  # Not standard output, on which libraries print.


def request_plan(arguments: Settings, folder: Path) -> Plan:
    """The plan for a launch's arguments.

    Args:
        arguments: One of the groups of `koopman_app.plans.arguments`.
        folder: A new folder of this user's own, for the files that the plan needs.

    Raises:
        KoopmanError: An argument is wrong, or the installation cannot run the plan.
    """
    if reason := too_old():
        raise KoopmanError(reason)
    command = [Program("koopman_control", "plan").require(), folder]
    if status := subprocess.run(command, input=pickle.dumps(arguments)).returncode:
        raise KoopmanError(f"checking the arguments ended with status {status}; see above")
    answer: Plan | str = pickle.loads((folder / _ANSWER).read_bytes())
    if isinstance(answer, str):
        raise KoopmanError(answer)
    return answer


def main() -> None:
    """The executable, which answers `request_plan` with a plan or with the user's mistake."""
    from koopman_app.plans.arm_tracking import ArmTracking
    from koopman_app.plans.identification import Identification
    from koopman_app.plans.playback import Replay
    from koopman_app.plans.robot import Robot

    folder, arguments = Path(sys.argv[1]), pickle.load(sys.stdin.buffer)
    launches = (ArmTracking, Identification, Replay, Robot)
    [launch] = [each for each in launches if issubclass(each, type(arguments))]
    answer: Plan | str
    try:
        with spelling(as_parameter):
            answer = pick(launch, vars(arguments)).plan(folder)  # type: ignore[attr-defined]
    except KoopmanError as error:
        answer = str(error)
    (folder / _ANSWER).write_bytes(pickle.dumps(answer))
