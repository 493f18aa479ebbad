"""What the user gave, as the logs that it holds: files, folders, joined tables or DataFrames."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from koopman_core.errors import DataError
from koopman_core.phrases import blaming
from koopman_id.data.episodes import Dataset
from koopman_id.readers.columnar.frames import table_from_frame
from koopman_id.readers.formats import logs_in, lone_table, read_log
from koopman_id.readers.log import Log, Run
from koopman_id.readers.request import Request
from koopman_id.readers.tables.joining import joined_log
from koopman_id.readers.tables.table import Table
from koopman_id.readers.tables.tabular import log_from_tables


class Source(NamedTuple):
    """One log: its name in errors, how to read it, and its file if it has one."""

    name: str
    read: Callable[[Request], Log]
    path: Path | None = None

    @property
    def stem(self) -> str:
        """What a selector calls it."""
        return Path(self.name.removesuffix(".gz")).stem


def sources_of(given: Any) -> list[Source]:
    """A source for each file, bag, DataFrame or data set, and for each data file of a folder."""
    several = isinstance(given, Iterable) and not (isinstance(given, str) or hasattr(given, "iloc"))
    sources = []
    for number, item in enumerate(given if several else [given], 1):
        if isinstance(item, str | os.PathLike):
            sources += [Source(str(p), partial(read_log, p), p) for p in logs_in(Path(item))]
        elif hasattr(item, "iloc") and hasattr(item, "columns"):
            name = "DataFrame" if item is given else f"DataFrame {number}"
            sources.append(Source(name, partial(_log_from_frame, item)))
        elif isinstance(item, Dataset):
            sources.append(Source(item.source, partial(_log_from_dataset, item)))
        else:
            raise DataError(
                f"cannot read a {type(item).__name__}; give a path or a DataFrame, or for arrays "
                "use Dataset.from_arrays"
            )
    if not sources:
        raise DataError("no data was given; name at least one file or bag")
    return sources


def side_by_side(sources: Sequence[Source], request: Request) -> list[Source]:
    """The sources as tables of one run or, where their names repeat, of one run a folder.

    Empty if they are not all files of one table.
    """
    repeat = len({source.stem for source in sources}) < len(sources)
    runs: dict[str, dict[str, Table]] = {}
    for source in sources:
        with blaming(source.name):
            if source.path is None or (table := lone_table(source.path, request)) is None:
                return []
        name = source.path.parent if repeat else ", ".join(each.name for each in sources)
        if runs.setdefault(str(name), {}).setdefault(source.stem, table) is not table:
            return []
    return [Source(name, partial(joined_log, tables)) for name, tables in runs.items()]


def _log_from_frame(frame: Any, request: Request) -> Log:
    return log_from_tables([table_from_frame(frame)], request)


def _log_from_dataset(data: Dataset, request: Request) -> Log:
    data = data.select(request.outputs or data.output_names, request.inputs or data.input_names)
    runs = [Run(e.times, e.outputs, e.inputs, e.label) for e in data.episodes]
    outputs, inputs = (
        [[name] for name in names] if chosen else [list(names)]
        for names, chosen in (
            (data.output_names, request.outputs),
            (data.input_names, request.inputs),
        )
    )
    return Log(runs, outputs, inputs, list(data.notes), sample_time=data.sample_time)
