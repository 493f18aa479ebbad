"""One run of the arm, as the still pictures and the animations all take it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from koopman_app.report.style import BLUE, COLOURS, CONTROLLER_NAMES
from koopman_app.report.text import label, thousandths
from koopman_core.arrays import Array

MARGIN = 0.07  # of the longer side of all that is drawn
NARROWEST = 0.7  # the least ratio of a view's sides
OBLIQUE = (-40, 25)  # degrees around the vertical from x, and above the horizon
STRAYING = 1.25  # times the size of the tidiest run, beyond which a run gets a view of its own


@dataclass(frozen=True, eq=False)
class Scene:
    """Positions are in metres, with the second coordinate pointing down the picture.

    Attributes:
        joints: A line from the base through each joint to the tip; shape (rows, points, 2).
        reference: Where the point `followed` should be; shape (any rows, 2), perhaps none.
        followed: Which point of the line draws the path; by default the last.
        axes: The names of the coordinates. A second that is not y points up in the world.
    """

    title: str
    note: str
    colour: str
    joints: Array
    reference: Array
    followed: int = -1
    axes: tuple[str, str] = ("x", "y")

    @property
    def path(self) -> Array:
        return self.joints[:, self.followed]


def planar_joints(link_ends: Array) -> Array:
    """The base and then each link end, given rows of x1, y1, x2, ..."""
    return np.pad(link_ends, ((0, 0), (2, 0))).reshape(len(link_ends), -1, 2)


def spatial_scenes(skeletons: Array, reference: Array, note: str) -> list[Scene]:
    """An arm in space from the front, from the side and obliquely. Points have x, y and z."""
    turn, tilt = np.radians(OBLIQUE)
    oblique = [
        [-np.sin(turn), np.cos(turn), 0],
        [np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), -np.cos(tilt)],
    ]
    cameras = [
        ("Front", np.array([[0, 1, 0], [0, 0, -1]]), ("y", "z"), ""),
        ("Side", np.array([[1, 0, 0], [0, 0, -1]]), ("x", "z"), note),
        ("From above, at an angle", np.array(oblique), ("across", "up"), ""),
    ]
    return [
        Scene(title, text, BLUE, skeletons @ camera.T, reference @ camera.T, axes=axes)
        for title, camera, axes, text in cameras
    ]


def controller_scenes(
    reference: Array, outputs: Mapping[str, Array], mean_errors: Mapping[str, float]
) -> list[Scene]:
    """A scene for each controller's run after one reference."""
    return [
        Scene(
            title=CONTROLLER_NAMES.get(name, label(name)),
            note=f"mean error {thousandths(mean_errors[name])}",
            colour=COLOURS.get(name, BLUE),
            joints=planar_joints(np.asarray(outputs[name], dtype=float)),
            reference=np.asarray(reference, dtype=float),
        )
        for name in outputs
    ]


def views(scenes: Sequence[Scene]) -> list[Array]:
    """For each scene, the least and the greatest (x, y) of a view that holds all of it.

    All have one shape. They are the same view, but for a run that strays so far that it would
    make the others small.
    """
    boxes = [_box(scene.joints, scene.reference) for scene in scenes]
    sizes = [np.ptp(box, axis=0).max() for box in boxes]
    near = [box for box, size in zip(boxes, sizes, strict=True) if size <= STRAYING * min(sizes)]
    shared = _box(*near)
    sides = np.ptp(shared, axis=0)
    longest = sides.max() or 1.0
    shape = np.maximum(sides, NARROWEST * longest)
    result = []
    for box in (_box(shared, own) for own in boxes):
        zoom = max(1.0, *(np.ptp(box, axis=0) / shape))
        result.append(box.mean(axis=0) + np.outer([-1, 1], zoom * (shape / 2 + MARGIN * longest)))
    return result


def _box(*point_sets: Array) -> Array:
    points = np.vstack([points.reshape(-1, 2) for points in point_sets])
    return np.array([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])
