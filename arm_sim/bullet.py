"""PyBullet, kept from printing on the streams that belong to our output."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def silenced() -> Iterator[None]:
    """Discard what C code writes to standard output and error."""
    sys.stdout.flush()
    sys.stderr.flush()
    originals = {stream: os.dup(stream) for stream in (1, 2)}
    sink = os.open(os.devnull, os.O_WRONLY)
    try:
        for stream in originals:
            os.dup2(sink, stream)
        yield
    finally:
        ctypes.CDLL(None).fflush(None)  # or C's buffer would empty after the streams are back
        for stream, original in originals.items():
            os.dup2(original, stream)
            os.close(original)
        os.close(sink)


with silenced():
    import pybullet

__all__ = ["pybullet", "silenced"]
