"""The `koopman` command."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import NoReturn

from koopman_app import __version__
from koopman_core.errors import KoopmanError
from koopman_core.spelling import as_flag, spelling

# Each is a module here with `add_arguments(parser)` and `run(args)`; only the chosen one is loaded.
COMMANDS = {
    "collect": "excite a simulated arm and log the data",
    "fit": "fit a model to logged data",
    "validate": "compare a model's free run with data",
    "check": "rehearse the closed loop on the model, before a robot moves",
    "track": "follow a reference with a simulated arm in closed loop",
    "export": "write a model for CasADi, C or MATLAB",
    "replay": "compare a controller's commands with those in a bag",
    "paper": "run the experiments of the bilinear Koopman paper again",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A user's mistake gives one message and the status 2."""
    words = list(sys.argv[1:] if argv is None else argv)

    def run() -> int | None:
        args = _parser(words).parse_args(words)
        return args.run(args)

    return exit_status(" ".join(["koopman", *words[:1]]), run)


def exit_status(name: str, command: Callable[[], int | None]) -> int:
    """Run a command, and end it without a traceback on a mistake, Ctrl-C or a closed pipe."""
    try:
        with spelling(as_flag):
            status = command() or 0
        sys.stdout.flush()
        return status
    except KoopmanError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # whoever read the output has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("\ninterrupted", file=sys.stderr)
        return 130


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="koopman", description="From a robot's log to a model and a controller.")
    parser.add_argument("--version", action="version", version=f"koopman {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        # Abbreviated flags would stop working whenever a later release added a similar one.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in words[:1]:
            module = import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
