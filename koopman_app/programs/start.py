"""The start of every executable, which turns a broken installation into one message."""

import gc
import sys
from importlib import import_module

from koopman_app.programs.ros_release import too_old


def start(module: str) -> int:
    """Call the `main` of a module, and return the exit status."""
    if ".nodes." in module and (reason := too_old()):
        print(f"error: {reason}", file=sys.stderr)
        return 2
    try:
        # What the imports make lasts as long as the process. Searching it for garbage, during the
        # imports and again at the exit, would take a third of their time.
        gc.disable()
        main = import_module(module).main
        gc.freeze()
        gc.enable()
        return main() or 0
    except ModuleNotFoundError as error:
        print(
            f"error: {sys.executable} has no module {error.name!r}; source ROS, activate the "
            "environment of docs/install.md and run `colcon build --cmake-force-configure`",
            file=sys.stderr,
        )
        return 2
