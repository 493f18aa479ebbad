"""From a goal pose or a path, which say where to go, to a reference, which also says when."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError
from koopman_core.settings import Names, Settings, parameter
from koopman_core.signals.fields import ANGLES
from koopman_core.signals.names import words
from koopman_id.data.episodes import indices_of
from koopman_id.model.realization import Model
from koopman_mpc.reference import Reference

AXES = ("x", "y", "z", *ANGLES)  # The columns of a pose.
_YAW = AXES.index("yaw")
# Seconds of travel over which a base rounds a corner. It does not turn towards a nearer point.
_ROUNDING = 0.5
# Stamps that ask for so many times the usual speed only say when each pose was computed.
_TOO_FAST = 10.0
_MOST_POINTS = 10_000  # That a path is cut into, however long it is.


@dataclass(frozen=True)
class GoalSettings(Settings):
    """How messages other than a JointTrajectory become the reference."""

    path_speed: float = parameter(
        0.0,
        "Metres per second along a path or towards a goal pose; 0 is as fast as in training.",
        range=(1e-6, math.inf),
    )
    turn_speed: float = parameter(
        0.0, "Radians per second on that way; 0 is as fast as in training.", range=(1e-6, math.inf)
    )
    reference_from: Names = parameter(
        (), "OUTPUT=SELECTOR for each output whose target is the latest value of some field."
    )


def pose_outputs(places: Mapping[str, tuple[str, str]], tracked: Sequence[str]) -> dict[str, str]:
    """The output that stands for each of `AXES`, as far as there is one.

    Args:
        places: The topic and the field of each output, by name.
        tracked: If there are any, only these outputs count.

    Raises:
        DataError: If no output is a position in x.
    """
    names = [name for name in places if name in tracked or not tracked]
    axes = {name: _axis(places[name][1]) or _axis(name) for name in names}
    topics = [places[name][0] for name in names if axes[name] == "x"]
    if not topics:
        raise DataError(f"none of {', '.join(names)} is a position in x, as position.x or x is")
    names.sort(key=lambda name: places[name][0] != topics[0])  # An IMU has its own zero of yaw.
    found = {axis: [name for name in names if axes[name] == axis] for axis in AXES}
    return {axis: names[0] for axis, names in found.items() if names}


class Navigator:
    """Plans straight lines, at a steady pace, and knows nothing of obstacles.

    A base with x, y and yaw, and no z, is taken to drive forwards only: it turns to face the way,
    drives, and turns to the last pose's yaw. Others move all their axes at once.

    Args:
        model: Gives the speeds that the robot had in training, as their root mean square.
        outputs: The result of `pose_outputs`.
    """

    def __init__(self, model: Model, outputs: Mapping[str, str], settings: GoalSettings) -> None:
        self._names = [*outputs.values()]
        self._columns = indices_of(self._names, model.output_names, "output")
        self._axes = [AXES.index(axis) for axis in outputs]
        self._steers = {"x", "y", "yaw"} <= outputs.keys() and "z" not in outputs
        steps, usual = model.scaling.increments, np.zeros(len(AXES))
        moved = np.hypot(steps.offset, steps.scale * (steps.high > steps.low)) / model.sample_time
        usual[self._axes] = moved[self._columns]
        self._speed = settings.path_speed or float(np.linalg.norm(usual[:3]))
        self._turn_speed = settings.turn_speed or float(np.linalg.norm(usual[3:])) or math.inf
        if not self._speed:
            raise DataError("the robot stood still in training, so set path_speed")

    def reference(self, measurement: Array, poses: Array, stamps: Array) -> Reference:
        """The way from where the robot is through all the poses.

        Args:
            measurement: The model's outputs now.
            poses: Shape (n, 6), in metres and radians; see `AXES`.
            stamps: Shape (n,), in seconds from now. If they increase, they set the pace; and if
                the last is still to come, they are kept to as they are.

        Raises:
            DataError: If there is no pose, or one that is not finite.
        """
        if not len(poses):
            raise DataError("it has no poses; to stop, call the service ~/cancel")
        here, unused = np.zeros(len(AXES)), [i for i in range(len(AXES)) if i not in self._axes]
        here[self._axes] = measurement[self._columns]
        poses = np.array(poses, dtype=float)
        poses[:, unused] = 0.0
        if not (np.isfinite(poses).all() and np.abs(poses).max() < 1e12):
            raise DataError("one of its poses is not finite")
        span, length = stamps[-1] - stamps[0], _lengths(poses).sum()
        is_timed = np.all(np.diff(stamps) > 0) and length < _TOO_FAST * self._speed * span
        path, ending = poses, poses[-1:]
        if self._steers and length and not np.ptp(poses[:-1, _YAW]):  # Its poses face no way.
            path, stamps = self._facing_forward(poses, stamps)
            ending = ending if np.ptp(poses[:, _YAW]) else path[-1:]
        lead_in = self._approach(here, path[0])
        rows = np.vstack([lead_in, path, ending])
        rows[:, 3:] = np.unwrap(rows[:, 3:], axis=0)
        turns = np.linalg.norm(np.diff(rows[:, 3:], axis=0), axis=1)
        durations = np.hypot(_lengths(rows) / self._speed, turns / self._turn_speed)
        if is_timed:
            durations[len(lead_in) : -1] = np.diff(stamps)
        times = np.r_[0.0, np.cumsum(durations)]
        if is_timed and stamps[-1] > 0:
            times, rows = times[len(lead_in) :], rows[len(lead_in) :]
            times = times - times[0] + stamps[0]
        kept = (np.diff(times, append=math.inf) > 1e-6) & (times >= 0)
        return Reference(self._names, times[kept], rows[kept][:, self._axes])

    def _approach(self, here: Array, pose: Array) -> Array:
        """The poses that come before this one."""
        dx, dy = pose[:2] - here[:2]
        if not self._steers or math.hypot(dx, dy) < self._speed * _ROUNDING:
            return here[None]
        rows = np.array([here, here, pose])
        rows[1:, _YAW] = math.atan2(dy, dx)
        return rows

    def _facing_forward(self, poses: Array, stamps: Array) -> tuple[Array, Array]:
        """Closely spaced poses along the same path, each with the yaw of its direction."""
        lengths = _lengths(poses)
        reach = max(self._speed * _ROUNDING / 2, lengths.sum() / _MOST_POINTS)
        pieces = np.maximum(np.ceil(2 * lengths / reach), 1).astype(int)
        parts = [index + np.arange(count) / count for index, count in enumerate(pieces)]
        fine, coarse = np.concatenate([*parts, [len(pieces)]]), np.arange(len(poses))
        path = np.column_stack([np.interp(fine, coarse, column) for column in poses.T])
        along = np.r_[0.0, np.cumsum(_lengths(path))]
        dx, dy = (
            np.interp(along + reach, along, column) - np.interp(along - reach, along, column)
            for column in path.T[:2]
        )
        path[:, _YAW] = np.arctan2(dy, dx)
        return path, np.interp(fine, coarse, stamps)


def _lengths(poses: Array) -> Array:
    return np.asarray(np.linalg.norm(np.diff(poses[:, :3], axis=0), axis=1))


def _axis(name: str) -> str:
    """Which of `AXES` a field or a name stands for; empty if none."""
    *parents, last = words(name) or [""]
    if last in ANGLES or last == "theta":
        return "yaw" if last == "theta" else last
    is_place = parents[-1:] in ([], ["position"], ["translation"], ["point"])
    return last if last in AXES and is_place else ""
