"""A plan as a ROS 2 launch description."""

import atexit
import dataclasses
import difflib
import os
import signal
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, LogInfo, OpaqueFunction
from launch.events import matches_action
from launch.events.process import ProcessExited, ShutdownProcess
from launch.logging import launch_config
from launch.substitutions import TextSubstitution
from launch_ros.actions import Node

from koopman_app.plans.arguments import as_word, meaning, parse_arguments
from koopman_app.plans.plan import Stage
from koopman_app.plans.program import Program
from koopman_app.programs.planning import request_plan
from koopman_core.errors import KoopmanError
from koopman_core.settings import declared


def describe(arguments: type) -> LaunchDescription:
    """The launch that takes one of the groups of `koopman_app.plans.arguments`."""
    declarations = [
        DeclareLaunchArgument(name, default_value=as_word(s.default), description=meaning(s))
        for name, s in declared(arguments).items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_begin, args=[arguments])])


def _begin(context: LaunchContext, arguments: type) -> list[Any]:
    signals = _hear_signals()
    given = context.launch_configurations
    folder = Path(tempfile.mkdtemp(prefix="koopman-", dir=launch_config.log_dir))
    try:
        plan = request_plan(parse_arguments(arguments, given), folder)
    except KoopmanError:
        if not signals:  # Otherwise it was Ctrl-C that ended the planning.
            raise
    if signals:
        return []
    known = list(declared(arguments))
    typos = [
        f"ignoring the argument {name!r}; did you mean {meant!r}?"
        for name in given.keys() - known
        for meant in difflib.get_close_matches(name, known, n=1, cutoff=0.8)
    ]
    notes = [LogInfo(msg=note) for note in (*typos, *plan.notes)]
    return [*notes, *_Stages(plan.stages, folder).start_next()]


def _hear_signals() -> list[int]:
    """A list that grows with each SIGINT and SIGTERM, which from now on only launch acts on.

    Launch learns of them through a pipe, but leaves their default effects. A KeyboardInterrupt
    during the start of a process makes it print a traceback and hang, and SIGTERM kills it.
    """
    heard: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) in (signal.default_int_handler, signal.SIG_DFL):
            signal.signal(number, lambda received, _: heard.append(received))
    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # It would leave the nodes running.
        signal.signal(signal.SIGHUP, lambda *_: os.kill(os.getpid(), signal.SIGTERM))
    return heard


class _Stages:
    """Ends only its own nodes, so that a larger launch may hold several plans."""

    def __init__(self, stages: tuple[Stage, ...], folder: Path) -> None:
        self._stages = enumerate(stages, start=1)
        self._folder = folder
        self._running: list[Node] = []
        self._ending = False
        atexit.register(self._stop_orphans)

    def start_next(self) -> list[Node]:
        number, stage = next(self._stages, (0, ()))
        self._running = [self._node(program, number) for program in stage]
        self._ending = False
        return list(self._running)

    def _stop_orphans(self) -> None:
        """On SIGTERM launch exits and leaves its processes running, and ours may drive a robot."""
        for node in self._running:
            if node.return_code is None and (pid := (node.process_details or {}).get("pid")):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGINT)

    def _node(self, program: Program, stage: int) -> Node:
        parameter_file = self._folder / f"{stage}-{program.label}.yaml"
        return Node(
            package=program.package,
            executable=program.executable,
            exec_name=f"{program.namespace}/{program.label}".strip("/").replace("/", "."),
            namespace=program.namespace or None,
            arguments=_literal(program.arguments),
            ros_arguments=_literal(
                dataclasses.replace(program, namespace="").ros_arguments(parameter_file)
            ),
            output="both",
            on_exit=partial(self._on_exit, program),
        )

    def _on_exit(self, program: Program, event: ProcessExited, context: LaunchContext) -> list[Any]:
        self._running.remove(event.action)
        if context.is_shutdown:
            return []
        stopped = self._ending and (event.returncode < 0 or event.returncode > 128)
        if event.returncode and not program.optional and not stopped:
            # Launch knows no other way to a non-zero exit status.
            ending = f"{program.label} ended with status {event.returncode}; see above."
            raise KoopmanError(f"{ending} {program.advice}".strip())
        if not self._running:
            return self.start_next()
        if program.ends_stage and not self._ending:
            self._ending = True
            return [
                EmitEvent(event=ShutdownProcess(process_matcher=matches_action(node)))
                for node in self._running
            ]
        return []


def _literal(words: Any) -> list[TextSubstitution]:
    return [TextSubstitution(text=word) for word in words]
