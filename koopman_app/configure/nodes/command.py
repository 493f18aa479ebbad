"""The command line of `configure`."""

import sys
from argparse import ArgumentParser
from pathlib import Path

import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from koopman_app.cli.flags import add_flags, given
from koopman_app.configure.draft import DraftSettings, draft
from koopman_app.configure.nodes.looking import Onlooker
from koopman_core.errors import KoopmanError, SettingError
from koopman_core.files import write_text
from koopman_core.phrases import listed
from koopman_core.settings import declared
from koopman_core.signals.names import names_of
from koopman_core.spelling import as_flag, spelled, spelling


def main() -> int:
    """Look at the robot and write its configuration. A user's mistake gives the status 2."""
    parser = ArgumentParser(
        prog="ros2 run koopman_id configure",
        description="Write a first configuration for a running robot. Nothing is commanded.",
        allow_abbrev=False,
    )
    flags = declared(DraftSettings).values()
    add_flags(parser, "settings", flags)
    arguments = parser.parse_args(remove_ros_args()[1:])
    try:
        with spelling(as_flag):
            _configure(DraftSettings(**given(arguments, flags)))
    except KoopmanError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


def _configure(settings: DraftSettings) -> None:
    if Path(settings.out).exists():
        raise SettingError(f"{settings.out} exists already; choose another with {spelled('out')}")
    print(f"listening to the robot for {settings.listen:g} s", file=sys.stderr)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)  # Ctrl-C simply ends the process.
    try:
        survey = Onlooker().survey(settings.listen)
    finally:
        rclpy.shutdown()
    text, proposal = draft(survey, settings)
    write_text(settings.out, text)
    inputs = names_of([band.name for band in proposal.inputs])
    print(f"outputs: {listed(names_of(proposal.outputs))}")
    print(f"inputs: {listed(inputs)}, on {proposal.inlet.topic} every {proposal.sample_time:.4g} s")
    for doubt in proposal.doubts:
        print(f"check: {doubt}")
    print(f"Wrote {settings.out}. Check its limits, set `confirmed` to true in it, and run")
    print(f"ros2 launch koopman_control robot.launch.py config:={settings.out}")
