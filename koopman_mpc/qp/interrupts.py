"""Keeping OSQP and IPOPT from swallowing Ctrl-C."""

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import FrameType
from typing import Any

_osqp_is_solving = threading.Lock()


def solve_osqp(workspace: Any) -> Any:
    """The result of `workspace.solve`, with a SIGINT that came meanwhile sent again.

    OSQP replaces the process's handler during a solve and keeps the old one in a global, so two
    solves at once would leave its own in place for good.
    """
    with _osqp_is_solving:
        result = workspace.solve(raise_error=False)
        # The status misses a signal during the last iteration, which the library's flag has.
        if result.info.status == "interrupted" or _interrupt_flag(workspace.ext.__file__)():
            signal.raise_signal(signal.SIGINT)
    return result


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Run Python's handlers of SIGINT and SIGTERM only once the block has ended.

    CasADi runs them in the main thread while IPOPT solves and while it converts a result to NumPy,
    and discards what they raise.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    present = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    handlers: dict[int, Any] = {number: h for number, h in present.items() if callable(h)}
    arrived: list[tuple[int, FrameType | None]] = []
    try:
        for number in handlers:
            signal.signal(number, lambda number, frame: arrived.append((number, frame)))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in arrived:
            handlers[number](number, frame)


@cache
def _interrupt_flag(library: str) -> Callable[[], int]:
    return getattr(ctypes.PyDLL(library), "osqp_is_interrupted", lambda: 0)
