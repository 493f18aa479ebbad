"""Where the tracked outputs should be, over time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from koopman_core.arrays import Array
from koopman_core.errors import DataError, SettingError
from koopman_core.files import PathLike
from koopman_core.phrases import blaming
from koopman_core.settings import Settings, parameter
from koopman_core.signals.names import as_outputs
from koopman_id.data.episodes import indices_of
from koopman_id.readers import read_table

# The right half of the block M's outline, clockwise from the notch, on a grid of 18 by 11
# cells with y pointing down.
_HALF_M = [
    (0, 0), (4, -4), (9, -4), (9, -1), (8, -1), (8, 4), (9, 4), (9, 7),
    (3, 7), (3, 4), (4, 4), (4, 0), (0, 4),
]  # fmt: skip
_APPROACH_CELLS = 9


class Reference:
    """Points joined by straight lines; the first is held before it and the last after it.

    Args:
        names: The outputs that the columns of `values` stand for.
        times: Increasing seconds from the start; shape (points,).
        values: In the outputs' own units; shape (points, names).

    Raises:
        DataError: The shapes do not fit, a name comes twice, a number is not finite, or the times
            do not increase.
    """

    def __init__(self, names: Sequence[str], times: ArrayLike, values: ArrayLike) -> None:
        self.names = tuple(names)
        self.times = np.array(times, dtype=float, ndmin=1)
        self.values = np.array(values, dtype=float, ndmin=1)
        if self.values.ndim == 1 and 1 in (len(self.names), len(self.times)):
            self.values = self.values.reshape(len(self.times) or 1, -1)
        shape = (len(self.times), len(self.names))
        if 0 in shape or self.values.shape != shape or len(set(self.names)) < len(self.names):
            raise DataError(
                "a reference needs a point or more, with one value for each named output"
            )
        unusable = ~(np.isfinite(self.times) & np.isfinite(self.values).all(axis=1))
        if unusable.any():
            raise DataError(f"point {unusable.argmax() + 1} of the reference is not finite")
        if (stalled := np.diff(self.times) <= 0).any():
            raise DataError(
                f"the reference's time does not increase at point {stalled.argmax() + 2}"
            )
        self._columns = np.ascontiguousarray(self.values.T)

    @property
    def duration(self) -> float:
        """The time of the last point, in seconds."""
        return float(self.times[-1])

    def sample(self, times: ArrayLike) -> Array:
        """The values at any times.

        Args:
            times: Seconds from the start. For `Controller.step`, give the present time plus
                `Controller.reference_offsets`.

        Returns:
            Shape (times, names), or (names,) for a single time.
        """
        at = np.asarray(times, dtype=float)
        return np.array([np.interp(at, self.times, column) for column in self._columns]).T

    def select(self, names: Sequence[str]) -> "Reference":
        """Pick or reorder the columns.

        Args:
            names: Those to keep, such as `Controller.tracked`.

        Returns:
            A new reference with these columns, in this order.

        Raises:
            SettingError: A name is not among this reference's.
        """
        columns = indices_of(names, self.names, "column of the reference")
        return Reference(names, self.times, self.values[:, columns])

    def unwrapped(self, angles: Sequence[str]) -> "Reference":
        """Take the jumps of a whole turn out of angles.

        Args:
            angles: The outputs that wrap, in radians. Names that it lacks are ignored.

        Returns:
            A new reference in which they go the short way round from one point to the next.
        """
        values = np.where(np.isin(self.names, angles), np.unwrap(self.values, axis=0), self.values)
        return Reference(self.names, self.times, values)


def spelt_as(outputs: Sequence[str], reference: Reference, what: str = "output") -> Reference:
    """The reference under the names that these outputs have; see `as_outputs`."""
    names = as_outputs(reference.names, outputs, what)
    if len(set(names)) < len(names):
        raise DataError(f"{', '.join(reference.names)} name one output twice")
    return Reference(names, reference.times, reference.values)


def block_m(names: Sequence[str] = ("x3", "y3")) -> Reference:
    """The paper's task: from (0, 1) around a block M 0.5 m square at (0.45, 0.35), in 15 s.

    As in the authors' run, crossing a cell of the grid always takes the same time.

    Args:
        names: The two outputs that are x and y, in metres with y pointing down.

    Returns:
        The corners of the path, with their times.
    """
    half = np.array(_HALF_M)
    corners = np.vstack([half, half[-2::-1] * [-1, 1]])
    cells = np.cumsum([0, _APPROACH_CELLS, *np.abs(np.diff(corners, axis=0)).max(axis=1)])
    points = corners * [0.5 / 18, 0.5 / 11] + np.array([0.45, 0.35])
    return Reference(names, 15 * cells / cells[-1], np.vstack([[0, 1], points]))


def load_reference(source: PathLike) -> Reference:
    """Read a reference.

    Args:
        source: "block_m", or a CSV file with the column `t` in seconds and one column per tracked
            output.

    Returns:
        A point for each row.

    Raises:
        DataError: The file cannot be read, or its columns do not make a `Reference`.
    """
    if source == "block_m":
        return block_m()
    columns = dict(read_table(source))
    clock = next((name for name in columns if name.lower() in ("t", "time")), None)
    if clock is None or len(columns) < 2:
        raise DataError(
            f"{source} needs a column t and one per tracked output, but has {', '.join(columns)}"
        )
    times = columns.pop(clock)
    with blaming(str(source)):
        return Reference(list(columns), times, np.column_stack(list(columns.values())))


@dataclass(frozen=True)
class ReferenceSettings(Settings):
    """The reference node's parameters."""

    reference: str = parameter(
        "block_m", "block_m, or a CSV file with the column t and one per tracked output."
    )
    lead_in: bool = parameter(
        True, "Lead in a straight line to a first point after t = 0; if false, aim at it at once."
    )
    exit_when_done: bool = parameter(
        False,
        "Exit at the reference's end: 0 if it was followed, 1 if it was replaced, ended in a fault "
        "or got mostly safe commands, 2 if it was rejected or the robot does not listen.",
    )
    log: str = parameter("", "A CSV file for the run: outputs, commands and reference.")

    def __post_init__(self) -> None:
        super().__post_init__()
        log = Path(self.log)
        if self.log and (log.is_dir() or log.resolve() == Path(self.reference).resolve()):
            raise SettingError(f"the log {log} is a folder or the reference; choose another name")
