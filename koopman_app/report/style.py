"""The look that every figure shares. Nothing here uses pyplot, so no display is needed."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from matplotlib.transforms import offset_copy

from koopman_core.arrays import Array
from koopman_core.errors import SettingError
from koopman_core.files import PathLike, replacing

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE, VERMILION, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
INK, GREY, PALE, FAINT = "#22272e", "#6e7781", "#c6cbd1", "#eceef1"

COLOURS = {
    "linear": VERMILION,
    "bilinear": BLUE,
    "nonlinear": GREEN,
    "kmpc": VERMILION,
    "kbmpc": BLUE,
    "knmpc": GREEN,
    "rti": PURPLE,
}
CONTROLLER_NAMES = {"kmpc": "K-MPC", "kbmpc": "K-BMPC", "knmpc": "K-NMPC", "rti": "RTI"}

WIDTH = 10.0  # inches, of a figure that fills the page
FORMATS = (".png", ".svg", ".pdf")
LONGEST_VECTOR_LINE = 5000  # points; a longer line is stored as pixels, to keep files small

_STYLE = {
    "agg.path.chunksize": 10_000,
    "axes.edgecolor": PALE,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "grid.color": FAINT,
    "legend.frameon": False,
    "lines.solid_capstyle": "round",
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "koopman",
    "text.color": INK,
    "text.parse_math": False,  # a signal may well be called "$x_1$"
    "xtick.color": PALE,
    "xtick.labelcolor": GREY,
    "ytick.color": PALE,
    "ytick.labelcolor": GREY,
}


@contextmanager
def styled() -> Iterator[None]:
    """Our style in place of the user's own. Figures must be both built and saved under it."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The page shows the SVG files, whose text the browser sets in any script.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write the figure in the format that the file's name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in FORMATS:
        raise SettingError(f"cannot draw into {path}; end the name in one of {', '.join(FORMATS)}")
    with replacing(path) as scratch:
        undated = {"Date": None} if suffix == ".svg" else None
        figure.savefig(scratch, format=suffix[1:], metadata=undated)
    figure.set_layout_engine("none")  # laying out is slow, and once serves every format


def time_panels(count: int, height: float = 1.7) -> tuple[Figure, list[Axes]]:
    """A panel for each of `count` signals, over a common time axis."""
    columns = 1 if count <= 3 else 2 if count <= 12 else 3
    rows = math.ceil(count / columns)
    figure = Figure((WIDTH, 0.8 + height * rows))
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for number, axes in enumerate(panels):
        axes.margins(x=0)
        if number >= count - columns:
            axes.set_xlabel("time (s)")
        else:
            axes.tick_params(labelbottom=False)
    return figure, panels


def line(axes: Axes, x: Array, y: Array, colour: str, width: float = 1.5, **more: Any) -> None:
    """Plot a line of any length."""
    axes.plot(x, y, color=colour, lw=width, rasterized=len(x) > LONGEST_VECTOR_LINE, **more)


def legend_above(figure: Figure) -> None:
    """One legend for all of a figure's panels, over its upper right corner."""
    corner = max(figure.axes, key=lambda axes: (axes.get_position().y1, axes.get_position().x1))
    clearance = 14 if corner.get_title("left") else 0  # a long name would run into the legend
    above = offset_copy(corner.transAxes, figure, y=clearance, units="points")
    corner.legend(
        loc="lower right", bbox_to_anchor=(1, 1), bbox_transform=above, ncols=4, borderaxespad=0
    )


def plain_log_ticks(axis: Axis, steps: tuple[float, ...] = (1.0,)) -> None:
    """Label a logarithmic axis with ordinary numbers, at these multiples of each power of ten."""
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(NullFormatter())
