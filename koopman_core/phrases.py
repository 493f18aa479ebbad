"""The pieces that notes and errors are made of."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from koopman_core.errors import DataError


def counted(number: int, noun: str) -> str:
    """For example `1 row` and `1,882 rows`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = 24) -> str:
    """Names with commas between them, cut short if they are many."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


@contextmanager
def blaming(path: Path | str) -> Iterator[None]:
    """Put a name, if there is one, in front of an error. The readers word theirs to follow it."""
    try:
        yield
    except DataError as error:
        if not path:
            raise
        raise type(error)(f"{path}: {error}") from error
