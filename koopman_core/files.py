"""Writing a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from koopman_core.errors import KoopmanError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block succeeds."""
    target = Path(path)
    if target.is_char_device() or target.is_fifo():
        # Renaming onto /dev/null or a pipe would replace the device itself.
        with _explaining(path):
            yield target
        return
    target = target.resolve()
    scratch = target.parent / f".{uuid.uuid4().hex}{target.suffix}"
    try:
        with _explaining(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            with scratch.open("rb") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text; an earlier file survives any failure."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


@contextmanager
def _explaining(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise KoopmanError(
            f"cannot write {path}: {error.strerror or error}; choose another place"
        ) from error
