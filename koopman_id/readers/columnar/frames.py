"""From typed arrays, as a DataFrame, a Parquet file or a data set holds them, to tables."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from koopman_core.errors import DataError
from koopman_core.extras import optional
from koopman_id.data.episodes import Dataset, column_names
from koopman_id.data.numerals import AMBIGUOUS, number
from koopman_id.readers.tables.table import Column, Table

_LONGEST_LIST = 256  # A longer one is an image or a scan, not the joints of a robot.


def table_from_frame(frame: Any) -> Table:
    """The columns of a pandas DataFrame, then the levels of its index."""
    series = [(_name(label), values) for label, values in frame.items()]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level).to_series()
        if name not in frame.columns and (name is not None or values.dtype.kind in "mMf"):
            series.append((str(name or ("index" if values.dtype.kind == "f" else "time")), values))
    return _table((name, _plain(values)) for name, values in series)


def read_parquet(path: Path, skipped: frozenset[str] = frozenset()) -> Table:
    """The table in a file. The fields of a struct are called `STRUCT.FIELD`."""
    parquet = optional("pyarrow.parquet", "reading Parquet")
    try:
        with parquet.ParquetFile(path) as file:
            table = file.read([name for name in file.schema_arrow.names if name not in skipped])
        while (flat := table.flatten()).column_names != table.column_names:
            table = flat
        arrays = [column.to_numpy() for column in table.columns]
    except (OSError, ValueError, NotImplementedError) as error:
        raise DataError(f"is not a whole Parquet file ({error}); export it again") from error
    return _table(zip(table.column_names, arrays, strict=True))


def tables_from_dataset(data: Dataset) -> list[Table]:
    """A table in the project's form for each episode."""
    names = column_names(data.output_names, data.input_names)
    tables = []
    for episode in data.episodes:
        signals = map(Column, names, [*episode.outputs.T, *episode.inputs.T])
        columns = [Column("t", episode.times, unit="s"), *signals]
        tables.append(
            Table(columns, label=episode.label, sample_time=data.sample_time, notes=data.notes)
        )
    return tables


def _table(arrays: Iterable[tuple[str, Any]]) -> Table:
    """Each array has a value, a text or a list of numbers for each row."""
    columns = [column for name, array in arrays for column in _columns(name, array)]
    if not columns or not len(columns[0].values):
        raise DataError("holds no rows of numbers; check that the export finished")
    return Table(columns)


def _name(label: Any) -> str:
    """A label of several levels is a tuple, padded with empty texts."""
    return ".".join(map(str, label)).rstrip(".") if isinstance(label, tuple) else str(label)


def _plain(series: Any) -> Any:
    """Without pandas' own types for missing values and time zones."""
    if series.dtype.kind in "mM":
        return series.to_numpy(dtype=f"{series.dtype.kind}8[ns]")
    if series.dtype.kind in "biuf":
        return series.to_numpy(dtype=float, na_value=np.nan)
    return series.astype(object).where(series.notna(), None).to_numpy()


def _columns(name: str, array: Any) -> Iterator[Column]:
    if array.dtype.kind in "biuf":
        yield Column(name, array.astype(float))
    elif array.dtype.kind in "mM":
        counts = array.astype(f"{array.dtype.kind}8[ns]").astype(np.int64)
        yield Column(name, np.where(np.isnat(array), np.nan, counts), unit="ns")
    else:
        first = next((cell for cell in array if cell is not None), None)
        if isinstance(first, list | tuple | np.ndarray):
            yield from _entries(name, array, len(first))
        elif not isinstance(first, bytes | dict):
            yield _text_column(name, array)


def _entries(name: str, lists: Any, width: int) -> Iterator[Column]:
    """A list of another length than the first counts as missing."""
    if width <= _LONGEST_LIST:
        with suppress(ValueError, TypeError):  # Lists of anything but numbers are no signals.
            rows = [v if np.shape(v) == (width,) else np.full(width, np.nan) for v in lists]
            for index, values in enumerate(np.array(rows, dtype=float).T):
                yield Column(f"{name}[{index}]" if width > 1 else name, values, variable=name)


def _text_column(name: str, cells: Any) -> Column:
    """Numbers may be stored as text. One such as 1,234, which reads two ways, is taken for none."""
    texts = ["" if cell is None else str(cell).strip() for cell in cells]
    numbers = {
        text: None if AMBIGUOUS.fullmatch(text) and "," in text else number(text)
        for text in set(texts)
    }
    words = {row: text for row, text in enumerate(texts) if numbers[text] is None}
    return Column(name, np.array([numbers[text] for text in texts], dtype=float), words)
