"""The end effector's path over its reference."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, MultipleLocator

from koopman_app.report.scene import Scene, controller_scenes, views
from koopman_app.report.style import GREY, INK, PALE, WIDTH, line, save_figure, styled
from koopman_core.arrays import Array
from koopman_core.files import PathLike

WIDEST_PANEL = 5.0  # inches


@styled()
def save_paths(
    file: PathLike,
    reference: Array,
    outputs: Mapping[str, Array],
    mean_errors: Mapping[str, float],
) -> None:
    """Draw several controllers' paths side by side, into a PNG, SVG or PDF file.

    Args:
        reference: For the end effector; shape (rows, 2).
        outputs: By controller, the link ends x1, y1, x2, ...; shape (rows, 2 * links).
        mean_errors: By controller, in metres.
    """
    save_figure(paths_figure(controller_scenes(reference, outputs, mean_errors)), file)


def paths_figure(scenes: Sequence[Scene]) -> Figure:
    """A panel for each scene, with the whole path and the arm in its last pose."""
    figure, panels = stages(scenes)
    for axes, scene in zip(panels, scenes, strict=True):
        draw_arm(axes, scene.joints[-1], GREY, 1.8)
        line(axes, scene.path[:, 0], scene.path[:, 1], scene.colour, 1.6)
    return figure


def stages(scenes: Sequence[Scene]) -> tuple[Figure, list[Axes]]:
    """A panel for each scene, with just its title and its reference."""
    frames = views(scenes)
    across, down = frames[0][1] - frames[0][0]
    width = min(WIDTH / len(scenes), WIDEST_PANEL)
    figure = Figure(
        (width * len(scenes), (width - 0.45) * down / across + 0.85), layout="compressed"
    )
    panels = list(figure.subplots(1, len(scenes), squeeze=False)[0])
    for axes, scene, (low, high) in zip(panels, scenes, frames, strict=True):
        ticks = MaxNLocator(8, steps=[1, 2, 5]).tick_values(0, max(high - low))
        for axis in (axes.xaxis, axes.yaxis):  # a square grid
            axis.set_major_locator(MultipleLocator(ticks[1] - ticks[0]))
        axes.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), aspect="equal")
        axes.set_xlabel(f"{scene.axes[0]} (m)")
        if scene.axes[1] != "y":
            axes.yaxis.set_major_formatter(lambda down, _: f"{0.0 - round(down, 9):g}")
        axes.set_title(scene.title, color=scene.colour)
        axes.text(0.98, 0.02, scene.note, ha="right", va="bottom", transform=axes.transAxes)
        line(axes, scene.reference[:, 0], scene.reference[:, 1], PALE, 6, solid_joinstyle="round")
        axes.plot(*scene.reference[-1:].T, "o", color=PALE, markersize=9)  # all of a held point
        axes.plot(0, 0, "s", color=INK, markersize=9, zorder=4)
    panels[0].set_ylabel(f"{scenes[0].axes[1]} (m)")
    return figure, panels


def draw_arm(axes: Axes, joints: Array, colour: str, width: float) -> Line2D:
    """The links between these points, shape (links + 1, 2)."""
    joint = {"marker": "o", "markersize": 6, "markerfacecolor": "white", "markeredgewidth": 1.5}
    return axes.plot(*joints.T, color=colour, linewidth=width, **joint)[0]  # type: ignore[arg-type]
