"""The life of a node's process: start, spin, and an end without a traceback."""

import difflib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import rclpy
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from threadpoolctl import threadpool_limits

from koopman_core.errors import KoopmanError, SettingError
from koopman_core.nodes.internals import ARGUMENT_ERRORS, InvalidHandle, overrides
from koopman_core.spelling import as_parameter, spelling

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
_STARTUP_GRACE = 2.0  # Seconds that a signal waits for a node being built; launch allows five.
_EXIT_GRACE = 15  # Seconds for the end of the process; as long as launch allows before it kills.

_stopping = threading.Event()
_spinning = threading.Event()
_on_stop: list[Callable[[], None]] = []


def run(
    node_class: type[Node], executor: Callable[[], Executor] = SingleThreadedExecutor
) -> NoReturn:
    """Spin a node until a signal arrives or a callback raises `SystemExit`, then end the process.

    ROS is still up when `destroy_node` is called, so a node overrides that to publish a last
    command or close a file. A `KoopmanError` prints its message and exits with status 2.
    """
    _watch_signals()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For the libraries that are not loaded yet.
    threadpool_limits(1)
    node: Any = object.__new__(node_class)
    try:
        _start_ros()
        with spelling(as_parameter):
            node.__init__()
            _spin(node, executor())
    except KoopmanError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        _limit_the_exit()
        # Python restores the default handlers as it exits, and a second Ctrl-C would then kill it.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        # Shutting down destroys a node that is only half built, too, which an override cannot.
        node.destroy_node = lambda: Node.destroy_node(node)
        rclpy.try_shutdown()
    sys.exit(0)


def on_stop(callback: Callable[[], None]) -> None:
    """Call this from another thread as soon as a signal arrives, however busy the node is."""
    _on_stop.append(callback)


def is_stopping() -> bool:
    """Whether a signal has arrived."""
    return _stopping.is_set()


def _start_ros() -> None:
    try:
        # The handlers of rclpy shut ROS down at once, which would leave no way to a safe command.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except ARGUMENT_ERRORS as error:
        raise SettingError(f"ROS refused the arguments or a parameter file: {error}") from error


def _spin(node: Node, executor: Executor) -> None:
    try:
        _spinning.set()
        _warn_of_typos(node)
        executor.add_node(node)
        on_stop(node.create_guard_condition(lambda: None).trigger)  # Ends the wait below.
        while not _stopping.is_set():
            executor.spin_once()
    finally:
        _limit_the_exit()
        _on_stop.clear()
        executor.shutdown(timeout_sec=0)  # Left to the garbage collector, it may print an error.
        node.destroy_node()


def _limit_the_exit() -> None:
    """Shutting ROS down can hang, and launch would wait for ever. This needs no Python to act."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_EXIT_GRACE)


def _warn_of_typos(node: Node) -> None:
    """ROS ignores an unknown parameter, but a misspelt bound is a bound that does not hold.

    Only near misses count, since nodes may share a file.
    """
    declared = list(node.get_parameters_by_prefix(""))
    for name in overrides(node).keys() - declared:
        for meant in difflib.get_close_matches(name, declared, n=1, cutoff=0.85):
            node.get_logger().warning(f"ignoring the parameter {name!r}; did you mean {meant!r}?")


def _watch_signals() -> None:
    """Hear of signals through a pipe, since Python's handlers wait for the main thread."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    for number in _SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # Obey nohup.
            signal.signal(number, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
    threading.Thread(target=_await_signal, args=(reader,), daemon=True).start()


def _await_signal(pipe: int) -> None:
    while os.read(pipe, 1)[0] not in _SIGNALS:
        pass
    _stopping.set()
    for callback in list(_on_stop):
        with suppress(InvalidHandle):  # The node may be ending by itself just now.
            callback()
    time.sleep(_STARTUP_GRACE)
    if not _spinning.is_set():
        os._exit(0)
