"""One run of the arm, as the still pictures and the animations all take it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from koopman_app.report.style import BLUE, COLOURS, CONTROLLER_NAMES
from koopman_app.report.text import label, millimetres
from koopman_core.arrays import Array

MARGIN = 0.07  # of the longer side of all that is drawn
NARROWEST = 0.7  # the least ratio of a view's sides
STRAYING = 1.25  # times the size of the tidiest run


@dataclass(frozen=True, eq=False)
class Scene:
    """Positions are in metres, with y pointing down.

    Attributes:
        outputs: The link ends x1, y1, x2, ...; shape (rows, 2 * links).
        reference: Where the link end `followed` should be; shape (any rows, 2), perhaps none.
        followed: Which link end draws the path, counted from 1; by default the last.
    """

    title: str
    note: str
    colour: str
    outputs: Array
    reference: Array
    followed: int = -1

    @property
    def joints(self) -> Array:
        """The base and then each link end; shape (rows, links + 1, 2)."""
        return np.pad(self.outputs, ((0, 0), (2, 0))).reshape(len(self.outputs), -1, 2)

    @property
    def path(self) -> Array:
        return self.joints[:, self.followed]


def controller_scenes(
    reference: Array, outputs: Mapping[str, Array], mean_errors: Mapping[str, float]
) -> list[Scene]:
    """A scene for each controller's run after one reference."""
    return [
        Scene(
            title=CONTROLLER_NAMES.get(name, label(name)),
            note=f"mean error {millimetres(mean_errors[name])}",
            colour=COLOURS.get(name, BLUE),
            outputs=np.asarray(outputs[name], dtype=float),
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
