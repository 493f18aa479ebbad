"""Keeping the runtime from interrupting a control loop."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def realtime() -> Iterator[None]:
    """Run BLAS on one thread, and hide all existing objects from the garbage collector.

    Waking threads costs more than these small products, and a full collection scans every object
    of every imported library for tens of milliseconds. Collection itself stays on, so new garbage
    is still freed, in microseconds.

    Returns:
        A context manager to put around the control loop. Leaving it undoes both changes.
    """
    frozen_by_caller = gc.get_freeze_count() > 0
    gc.collect()
    gc.freeze()
    try:
        with threadpool_limits(1):
            yield
    finally:
        if not frozen_by_caller:
            gc.unfreeze()
