"""A data file that is readable after every transition, however its writer ends."""

import itertools
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from koopman_core.arrays import Array
from koopman_core.errors import KoopmanError
from koopman_core.files import PathLike
from koopman_id.data.csv_form import format_header, format_row
from koopman_id.recording.pairing import Transition


def numbered(path: PathLike) -> Iterator[Path]:
    """data.csv, data-2.csv, data-3.csv and so on."""
    first = Path(path)
    yield first
    for number in itertools.count(2):
        yield first.with_name(f"{first.stem}-{number}{first.suffix}")


class GrowingFile:
    """Takes the first free name of `numbered(path)`, so it never touches earlier data.

    Times are on each episode's even grid, in seconds from the first sample. A file that gets no
    transition is removed again.
    """

    def __init__(self, path: PathLike, sample_time: float) -> None:
        self.path = Path(path)
        self._sample_time = sample_time
        self._size = self._origin = 0
        self._start, self._rows = 0.0, 0
        self._last: Transition | None = None
        if self.path.is_dir():
            raise KoopmanError(f"cannot record to {path}: it is a folder; name a file in it")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            for self.path in numbered(path):
                with suppress(FileExistsError):
                    self._file = self.path.open("xb", buffering=0)
                    break
        except OSError as error:
            raise KoopmanError(
                f"cannot record to {path}: {error.strerror}; choose another place"
            ) from error

    @property
    def is_open(self) -> bool:
        """False after `close`, and after a write has failed."""
        return not self._file.closed

    def append(
        self, transition: Transition, output_names: Sequence[str], input_names: Sequence[str]
    ) -> None:
        """Write the row at which the transition starts; the row at its end follows later."""
        text = ""
        if self._last is None:
            self._origin = transition.before.stamp
            text = format_header(output_names, input_names)
        if self._last is None or self._last.episode != transition.episode:
            text += self._closing_row()
            self._start, self._rows = (transition.before.stamp - self._origin) / 1e9, 0
        self._last = transition
        self._write(text + self._row(transition, transition.before.values))

    def close(self) -> None:
        """Finish the last episode and bring the file to the disk."""
        if self.is_open:
            self._write(self._closing_row(), last=True)
            self._end()

    def _closing_row(self) -> str:
        return "" if self._last is None else self._row(self._last, self._last.after.values)

    def _row(self, transition: Transition, outputs: Array) -> str:
        time = round(self._start + self._rows * self._sample_time, 9)
        self._rows += 1
        return format_row(transition.episode, time, outputs, transition.command)

    def _write(self, text: str, last: bool = False) -> None:
        remaining = data = text.encode()
        try:
            while remaining:
                remaining = remaining[self._file.write(remaining) :]
            if last:
                os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._size)  # Half a number would read as another number.
            self._end()
            raise KoopmanError(
                f"cannot write more to {self.path}: {error.strerror}; the rows written so far "
                "are intact; make room or choose another place"
            ) from error
        self._size += len(data)

    def _end(self) -> None:
        self._file.close()
        if not self._size:
            self.path.unlink(missing_ok=True)
