"""The project's own CSV form: `episode,t,y.NAME...,u.NAME...`, and `r.NAME...` in a run log.

Numbers are written so that they read back bit for bit.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from koopman_core.arrays import Array
from koopman_core.errors import DataError
from koopman_core.files import PathLike, replacing
from koopman_id.data.episodes import Dataset, Episode, check_is_dataset, column_names, own_labels
from koopman_id.data.numerals import number

_FORMULA_OR_COMMENT = re.compile(r"['=+\-@#%/`\s]")


def format_header(
    output_names: Sequence[str], input_names: Sequence[str], reference_names: Sequence[str] = ()
) -> str:
    """The first line of a data file, with its line end."""
    signals = map(_quoted, column_names(output_names, input_names, reference_names))
    return ",".join(["episode", "t", *signals]) + "\n"


def format_row(
    episode: int | str, time: float, outputs: Iterable[float], inputs: Iterable[float]
) -> str:
    """One line of a data file, with its line end. `inputs` is held until the next row."""
    return _line(_label_cell(str(episode)), map(float, (time, *outputs, *inputs)))


def write_data(
    path: PathLike, dataset: Dataset, references: Mapping[str, Sequence[ArrayLike]] | None = None
) -> None:
    """Write a data file in the project's CSV form, whole or not at all.

    Args:
        path: The file to write. Missing folders are made.
        dataset: Its episodes and names are written. Its lag and its notes are not.
        references: For each `r.NAME` column, one array per episode, of shape (rows,).

    Raises:
        DataError: A reference has another shape than the episodes.
        KoopmanError: The file cannot be written.
    """
    check_is_dataset(dataset)
    write_episodes(path, dataset.episodes, dataset.output_names, dataset.input_names, references)


def write_episodes(
    path: PathLike,
    episodes: Sequence[Episode],
    output_names: Sequence[str],
    input_names: Sequence[str],
    references: Mapping[str, Sequence[ArrayLike]] | None = None,
) -> None:
    """Like `write_data`, for episodes that need not be finite, such as a diverged prediction."""
    extra = [_per_episode(name, runs, episodes) for name, runs in (references or {}).items()]
    labels = own_labels(episodes) or map(str, range(len(episodes)))
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(format_header(output_names, input_names, list(references or ())))
        for label, episode, *columns in zip(labels, episodes, *extra, strict=True):
            rows = np.column_stack([episode.times, episode.outputs, episode.inputs, *columns])
            cell = _label_cell(label)
            file.writelines(_line(cell, row.tolist()) for row in rows)


def _per_episode(name: str, runs: Sequence[ArrayLike], episodes: Sequence[Episode]) -> list[Array]:
    columns = [np.asarray(run, dtype=float) for run in runs]
    if [column.shape for column in columns] != [(len(episode),) for episode in episodes]:
        raise DataError(f"reference {name!r} needs one array per episode with one value per row")
    return columns


def _line(label_cell: str, numbers: Iterable[float]) -> str:
    return f"{label_cell},{','.join(map(repr, numbers))}\n"


def _label_cell(label: str) -> str:
    """An apostrophe marks as text what would be run, skipped, or read as another number."""
    value = number(label)
    plain = not _FORMULA_OR_COMMENT.match(label) if value is None else f"{value:.15g}" == label
    return _quoted(label if plain and label != "nan" else "'" + label)


def _quoted(text: str) -> str:
    text = " ".join(text.splitlines())  # a record stays on one line
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t]', text) else text
