"""A reference as it arrives in a JointTrajectory: checked, named as in the model, and timed."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError
from koopman_core.signals.fields import nanoseconds
from koopman_mpc.reference import Reference, spelt_as


@dataclass(frozen=True)
class Trajectory:
    """A reference with a start.

    Attributes:
        start: The stamp of its time zero in nanoseconds; None is the first measurement acted on.
        checksum: Tells it from other trajectories in a status or a bag; never 0.
    """

    reference: Reference
    start: int | None
    checksum: int

    @classmethod
    def of(cls, message: Any) -> "Trajectory":
        """From a JointTrajectory's positions. A `DataError` says what is wrong with them."""
        times = [nanoseconds(point.time_from_start) for point in message.points]
        rows = [point.positions for point in message.points]
        return cls.from_points(nanoseconds(message.header.stamp), message.joint_names, times, rows)

    @classmethod
    def from_points(
        cls, stamp: int, names: Sequence[str], times: Sequence[int], rows: Sequence[Sequence[float]]
    ) -> "Trajectory":
        """From a message's stamp, names, and points' times (nanoseconds) and positions."""
        if not names or not times:
            lacking = "points" if names else "joint_names"
            cure = "" if times else "; to stop the robot, call the controller's service ~/cancel"
            raise DataError(f"it has no {lacking}{cure}")
        if len(set(names)) < len(names):
            raise DataError(f"a name comes twice in {', '.join(names)}")
        for number, row in enumerate(rows, 1):
            if len(row) != len(names):
                raise DataError(f"point {number} has {len(row)} positions for {len(names)} names")
        if times[0] < 0:
            raise DataError("the first point's time_from_start is negative")
        reference = Reference(names, np.array(times) / 1e9, rows)
        numbers = np.c_[reference.times, reference.values].astype("<f8").tobytes()
        checksum = zlib.crc32(f"{stamp} {' '.join(names)}".encode() + numbers)
        return cls(reference, stamp or None, checksum or 1)

    def accepted(self, output_names: Sequence[str], now: int) -> "Trajectory":
        """With the model's names in the model's order, unless it cannot be followed at `now`."""
        if self.start is not None and (ago := self.time_at(now) - self.reference.duration) > 0:
            raise DataError(f"it ended {ago:.3f} s ago; a stamp of zero means now")
        spelt = spelt_as(output_names, self.reference)
        return replace(self, reference=spelt.select([n for n in output_names if n in spelt.names]))

    def tracking(self, tracked: Sequence[str]) -> "Trajectory":
        """With just these columns, all of which it must have."""
        if lacking := [name for name in tracked if name not in self.reference.names]:
            raise DataError(f"it has no positions for the tracked {', '.join(lacking)}")
        return replace(self, reference=self.reference.select(tracked))

    def begun(self, stamp: int, position: Array, angles: Sequence[str] = ()) -> "Trajectory":
        """From this measurement on. A straight line leads to a first point that lies ahead."""
        started = replace(self, start=stamp) if self.start is None else self
        time, path = started.time_at(stamp), self.reference
        if time < path.times[0]:
            path = Reference(
                path.names, np.r_[time, path.times], np.vstack([position, path.values])
            )
        return replace(started, reference=path.unwrapped(angles))

    def time_at(self, stamp: int) -> float:
        """Seconds from its start."""
        return 0.0 if self.start is None else (stamp - self.start) / 1e9
