"""Outputs as points in space: what the visualizer draws, and where a click sends the robot."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from koopman_core.arrays import Array
from koopman_core.errors import DataError, SettingError
from koopman_core.settings import Settings, parameter
from koopman_core.signals.names import short_name
from koopman_mpc.reference import Reference
from koopman_mpc.supervision.decision import State
from koopman_mpc.supervision.trajectory import Trajectory

MOST_POINTS = 2000  # Of any one line: 100 s at 20 Hz, and still cheap to send ten times a second.
_REMEMBERED = 8  # Trajectories, since a rejected one must not push out the one being followed.


@dataclass(frozen=True)
class SceneSettings(Settings):
    """The visualizer's parameters."""

    frame: str = parameter("world", "The frame in which the outputs are coordinates.")
    axes: tuple[str, ...] = parameter(
        (), "The tracked outputs that are x, y and z; empty is the first three."
    )
    fixed_frame: str = parameter("world", "The fixed frame of rviz, in which clicks arrive.")
    frame_pose: tuple[float, ...] = parameter(
        (0.0,) * 6, "Where frame stands in fixed_frame: x, y, z, roll, pitch, yaw, as in a URDF."
    )
    click_area: float = parameter(
        2.0,
        "The side of the square about the origin within which a click counts; 0 ignores clicks.",
        range=(0.0, 1e6),
    )
    click_speed: float = parameter(
        0.25, "How fast the target moves to a clicked point, per second.", range=(1e-3, 1e6)
    )
    line_width: float = parameter(0.005, "Also sets the size of the text.", range=(1e-6, 1e3))


class Scene:
    """Points have three coordinates in `frame`, of which those without an axis are zero.

    Attributes:
        status: The latest ControllerStatus that has a target.
        path: The latest points travelled.
    """

    def __init__(self, settings: SceneSettings) -> None:
        if len(settings.frame_pose) != 6 or not np.isfinite(settings.frame_pose).all():
            raise SettingError("frame_pose must be six finite numbers: x, y, z, roll, pitch, yaw")
        if len(set(settings.axes)) != len(settings.axes) or len(settings.axes) > 3:
            raise SettingError("axes must name up to three different outputs")
        self.settings = settings
        self.status: Any = None
        self.path: deque[list[float]] = deque(maxlen=MOST_POINTS)
        self._fault = ""
        self._references: dict[int, Reference] = {}

    def add_trajectory(self, trajectory: Trajectory) -> None:
        """Keep it, to be shown while the controller follows it."""
        self._references.pop(trajectory.checksum, None)
        self._references[trajectory.checksum] = trajectory.reference
        if len(self._references) > _REMEMBERED:
            followed = self.status and self.status.reference_id
            del self._references[next(key for key in self._references if key != followed)]

    def add_status(self, status: Any) -> None:
        """Take in a ControllerStatus, or anything with its fields."""
        self._fault = status.reason if status.state == State.SAFE else ""
        if not len(status.reference):
            return
        if status.reference_began or (self.status and status.sequence < self.status.sequence):
            self.path.clear()
        self.status = status
        self.path.extend(self._points(status.output_names, status.measurement))

    def reference(self) -> list[list[float]]:
        """The trajectory being followed or, before any status, the latest."""
        key = self.status.reference_id if self.status else next(reversed(self._references), 0)
        if (reference := self._references.get(key)) is None:
            return []
        count = len(reference.times)
        rows = np.linspace(0, count - 1, min(count, MOST_POINTS)).round().astype(int)
        return self._points(reference.names, reference.values[rows])

    def horizon(self) -> list[list[float]]:
        """From the present point along the controller's prediction."""
        if self._fault or not self.path:
            return []
        return [self.path[-1], *self._points(self.status.tracked, self.status.prediction)]

    def target(self) -> list[list[float]]:
        """The present point of the reference, if there is one."""
        return self._points(self.status.tracked, self.status.reference) if self.status else []

    def caption(self) -> str:
        """The fault, or else the error."""
        if self._fault:
            return f"safe command: {self._fault}"
        return f"error {self.status.error:.2g}" if self.status else ""

    def click(self, frame: str, point: Sequence[float]) -> Reference:
        """A single point, as many seconds ahead as it takes to get there."""
        settings, status = self.settings, self.status
        if not self.path or self._fault:
            raise DataError("no controller is running with these axes")
        axes = self._axes(status.tracked)
        if untracked := [axis for axis in axes if axis not in status.tracked]:
            raise DataError(f"the controller does not track {', '.join(untracked)}")
        if len(axes) < len(status.tracked):
            raise DataError(f"a point cannot set all of {', '.join(status.tracked)}; set tracked")
        goal = self._in_frame(frame, np.array(point))[: len(axes)]
        if not np.all(np.abs(goal) < settings.click_area / 2):
            raise DataError(f"it lies outside click_area, which is {settings.click_area:g} wide")
        distance = math.dist(goal, self.path[-1][: len(axes)])
        return Reference(axes, [distance / settings.click_speed], [goal])

    def _in_frame(self, frame: str, point: Array) -> Array:
        settings = self.settings
        if frame.lstrip("/") == settings.frame:
            return point
        if frame.lstrip("/") != settings.fixed_frame:
            raise DataError(
                f"its frame is {frame!r}, not {settings.fixed_frame} or {settings.frame}"
            )
        turn = Rotation.from_euler("xyz", settings.frame_pose[3:]).as_matrix()
        return turn.T @ (point - settings.frame_pose[:3])

    def _axes(self, names: Sequence[str]) -> Sequence[str]:
        return self.settings.axes or (self.status.tracked if self.status else names)[:3]

    def _points(self, names: Sequence[str], values: ArrayLike) -> list[list[float]]:
        """The finite points among rows of named values; none if an axis is not among the names."""
        columns = {short_name(name): i for i, name in enumerate(names)}
        axes = [short_name(axis) for axis in self._axes(names)]
        if not axes or not columns.keys() >= set(axes):
            return []
        rows = np.reshape(values, (-1, len(names)))[:, [columns[axis] for axis in axes]]
        return np.pad(rows[np.isfinite(rows).all(axis=1)], [(0, 0), (0, 3 - len(axes))]).tolist()
