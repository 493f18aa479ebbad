"""The README's picture: each robot's tracked outputs over their reference."""

import numpy as np
from matplotlib.figure import Figure

from koopman_app.report.style import PALE, save_figure, styled

# What each robot does, and whether its two tracked outputs are a place in a plane.
CAPTIONS = {
    "CartPole": ("A cart balances a pole", False),
    "Reacher": ("A fingertip draws a circle", True),
    "WeakPendulum": ("A weak pendulum swings up", False),
    "Iiwa": ("Seven joints follow sines", False),
    "Rover": ("A rover leaves its logged floor", True),
    "FourTanks": ("Four tanks settle", False),
}


@styled()
def draw(path, runs):
    """`runs` holds (robot, mean error, the trace of `drive`)."""
    figure = Figure(figsize=(10, 5), layout="constrained")
    for axes, (robot, error, trace) in zip(figure.subplots(2, 3).flat, runs, strict=False):
        caption, is_planar = CAPTIONS[type(robot).__name__]
        for values, style in zip(
            np.swapaxes(trace, 0, 1), ({"color": PALE, "linewidth": 5}, {}), strict=True
        ):
            times = robot.dt * np.arange(1, len(values) + 1)
            axes.plot(*(values.T if is_planar else (times, values)), **style)
        axes.set_title(f"{caption}\nmean error {round(error, 2):.2g} {robot.unit}")
        axes.set_xlabel("x (m)" if is_planar else "time (s)")
        if is_planar:
            axes.set_aspect("equal", adjustable="datalim")
    save_figure(figure, path)
