"""What the user gave, as the logs that it holds: files, folders, DataFrames or data sets."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from koopman_core.errors import DataError
from koopman_core.phrases import blaming
from koopman_id.data.episodes import Dataset
from koopman_id.readers.columnar.frames import table_from_frame, tables_from_dataset
from koopman_id.readers.formats import logs_in, tables_in
from koopman_id.readers.log import Log
from koopman_id.readers.request import Request
from koopman_id.readers.tables.joining import log_from_tables
from koopman_id.readers.tables.table import Table


class Source(NamedTuple):
    """One log: its name in errors, and its tables. One without tables is the bag at `name`."""

    name: str
    tables: list[Table]

    @property
    def stem(self) -> str:
        """What a selector calls it."""
        return Path(self.name.removesuffix(".gz")).stem

    def read(self, request: Request) -> Log:
        """The requested signals."""
        if self.tables:
            return log_from_tables(self.tables, request)
        from koopman_id.readers.bags.reading import log_from_bag  # rosbags is slow to import.

        return log_from_bag(Path(self.name), request)


def sources_of(given: Any, request: Request) -> Iterator[Source]:
    """Each file, bag, DataFrame or data set, and each data file of a folder, read in its turn."""
    is_one = isinstance(given, str | Mapping) or hasattr(given, "iloc")
    several = isinstance(given, Iterable) and not is_one
    for number, item in enumerate(given if several else [given], 1):
        if isinstance(item, str | os.PathLike):
            for path in logs_in(Path(item)):
                with blaming(path):
                    tables = tables_in(path, request)
                yield Source(str(path), tables)
        elif hasattr(item, "iloc") and hasattr(item, "columns"):
            with blaming(name := f"DataFrame {number}" if several else "DataFrame"):
                tables = [table_from_frame(item)]
            yield Source(name, tables)
        elif isinstance(item, Dataset):
            yield Source(item.source, tables_from_dataset(item))
        else:
            raise DataError(
                f"cannot read a {type(item).__name__}; give a path or a DataFrame, or for arrays "
                "use Dataset.from_arrays"
            )


def side_by_side(sources: Sequence[Source]) -> list[Source]:
    """The sources as tables of one run or, where their names repeat, of one run a folder.

    Empty unless each has just one table, and these can be told apart.
    """
    if any(len(source.tables) != 1 for source in sources):
        return []
    repeat = len({source.stem for source in sources}) < len(sources)
    runs: dict[str, dict[str, Table]] = {}
    for source in sources:
        name = Path(source.name).parent if repeat else ", ".join(each.name for each in sources)
        tables = runs.setdefault(str(name), {})
        if source.stem in tables:
            return []
        tables[source.stem] = replace(source.tables[0], name=source.stem)
    return [Source(name, list(tables.values())) for name, tables in runs.items()]
