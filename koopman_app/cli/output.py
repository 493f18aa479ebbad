"""Results go to standard output, and everything else to standard error."""

import csv
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from koopman_app.report.text import strict_json
from koopman_core.errors import SettingError
from koopman_core.files import PathLike, replacing


def say(*lines: str) -> None:
    """Tell the user what is going on."""
    for line in lines:
        print(line, file=sys.stderr)


def progress_bar(description: str, total: float, unit: str) -> "tqdm[Any]":
    """A bar that appears only on a terminal, and only if the work takes a while."""
    return tqdm(desc=description, total=total, unit=unit, disable=None, delay=0.5, leave=False)


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Shows each text in place of the last, only on a terminal, and clears the line at the end."""
    style = "{elapsed} {desc}"
    with tqdm(
        bar_format=style,
        mininterval=0,
        miniters=1,
        disable=None,
        delay=0.5,
        leave=False,
        dynamic_ncols=True,
    ) as line:

        def show(text: str) -> None:
            line.set_description_str(text, refresh=False)
            line.update()

        yield show


def print_json(result: Mapping[str, Any]) -> None:
    """One strict JSON object, in which a number that is not finite is null."""
    print(strict_json(result))


def write_table(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[float]]) -> None:
    """Numbers as a CSV file."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def check_outputs(
    outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()
) -> None:
    """Before any work, refuse a file to write that is a folder or one of the files to read."""
    sources = {Path(source).resolve() for source in inputs if source}
    for path in (Path(output) for output in outputs if output is not None):
        if path.resolve() in sources:
            raise SettingError(f"{path} is also an input and would be lost; choose another name")
        if path.is_dir():
            raise SettingError(f"{path} is a folder; give the name of a file to write")
