"""The arm in motion: an SVG for a page, and a GIF for wherever an SVG will not play."""

import html
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image, ImageColor

from koopman_app.report.page import Page
from koopman_app.report.paths import draw_arm, stages
from koopman_app.report.scene import Scene, views
from koopman_app.report.style import FAINT, GREY, INK, PALE
from koopman_core.arrays import Array, Indices
from koopman_core.files import PathLike, replacing

PAGE_WIDTH, WIDEST_PANEL, TITLE_HEIGHT, GAP = 960, 480, 30, 12  # pixels
MOST_KEY_FRAMES = 2000  # the browser interpolates between them

GIF_FRAMES = 150  # which keeps the file below a megabyte
GIF_FRAME_MS, GIF_FINISHED_MS = 50, 1500  # how long a frame shows, and the finished path
GIF_DPI = 96  # so that a figure is as wide as the page


def add_animation(page: Page, scenes: Sequence[Scene], seconds: float) -> None:
    """Play runs that took this long on a page, and save them as arm.svg and arm.gif."""
    caption = "In real time. The reference is grey, and a ring marks its present point."
    page.animation("arm", animated_svg(scenes, seconds), seconds, caption)
    save_gif(page.directory / "arm.gif", scenes)


def animated_svg(scenes: Sequence[Scene], seconds: float) -> str:
    """The scenes side by side, each played in a loop of this length. It needs no script."""
    frames = views(scenes)
    across, down = frames[0][1] - frames[0][0]
    pitch = min((PAGE_WIDTH + GAP) // len(scenes), WIDEST_PANEL)
    width, height = pitch * len(scenes) - GAP, round((pitch - GAP) * down / across)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height + TITLE_HEIGHT}"'
        f' viewBox="0 {-TITLE_HEIGHT} {width} {height + TITLE_HEIGHT}" role="img" fill="none"'
        ' font-family="system-ui, sans-serif" font-size="15"'
        ' stroke-linecap="round" stroke-linejoin="round">',
        "<title>The arm following its reference</title>",
        '<marker id="joint" markerUnits="userSpaceOnUse" overflow="visible">'
        f'<circle r="4.5" fill="#fff" stroke="{INK}" stroke-width="2"/></marker>',
    ]
    for number, (scene, (low, high)) in enumerate(zip(scenes, frames, strict=True)):
        parts += [
            f'<g transform="translate({number * pitch})">',
            f'<rect width="{pitch - GAP}" height="{height}" rx="8" fill="#f7f8fa"/>',
            f'<text y="-10" fill="{scene.colour}" font-weight="bold">'
            f"{html.escape(scene.title)}</text>",
            f'<text x="{pitch - GAP - 10}" y="{height - 10}" fill="{INK}" text-anchor="end">'
            f"{html.escape(scene.note)}</text>",
            *_moving_parts(scene, low, (pitch - GAP) / (high[0] - low[0]), seconds),
            "</g>",
        ]
    return "\n".join([*parts, "</svg>"])


def save_gif(file: PathLike, scenes: Sequence[Scene]) -> None:
    """The scenes side by side, in a loop of nine seconds at most."""
    *drawing, finished = _frames(scenes)
    # With one palette for all frames, each stores only the pixels that changed.
    palette = _palette({INK, *(scene.colour for scene in scenes)})
    # The finished picture comes first, as that is all a viewer that does not animate will show.
    first, *rest = (
        frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in (finished, *drawing)
    )
    durations = [GIF_FINISHED_MS] + [GIF_FRAME_MS] * len(rest)
    with replacing(file) as scratch:
        first.save(scratch, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def _moving_parts(scene: Scene, corner: Array, scale: float, seconds: float) -> Iterator[str]:
    def pixels(points: Array) -> Array:
        return (points[_spread(len(points), MOST_KEY_FRAMES)] - corner) * scale

    def animate(attribute: str, values: Sequence[str]) -> str:
        timing = f'dur="{seconds:g}s" repeatCount="indefinite"'
        return f'<animate attributeName="{attribute}" values="{";".join(values)}" {timing}/>'

    joints, path, reference = pixels(scene.joints), pixels(scene.path), pixels(scene.reference)
    if len(reference):
        yield f'<polyline points="{_points(reference)}" stroke="{PALE}" stroke-width="8"/>'
        yield f'<circle r="9" stroke="{GREY}" stroke-width="1.5">'
        for attribute, values in zip(("cx", "cy"), reference.T, strict=True):
            yield animate(attribute, [f"{value:.1f}" for value in values])
        yield "</circle>"

    # The trail is one dash that grows along the whole path.
    drawn = np.r_[0, np.linalg.norm(np.diff(path.round(1), axis=0), axis=1).cumsum()]
    yield f'<polyline points="{_points(path)}" stroke="{scene.colour}" stroke-width="2.2">'
    yield animate("stroke-dasharray", [f"{length:.1f} {drawn[-1] + 1:.0f}" for length in drawn])
    yield "</polyline>"

    x, y = joints[0, 0] - 8
    yield f'<rect x="{x:.1f}" y="{y:.1f}" width="16" height="16" rx="2" fill="{INK}"/>'
    markers = " ".join(f'marker-{end}="url(#joint)"' for end in ("start", "mid", "end"))
    yield f'<polyline points="{_points(joints[-1])}" stroke="{INK}" stroke-width="4.5" {markers}>'
    yield animate("points", [_points(pose) for pose in joints])
    yield "</polyline>"


def _frames(scenes: Sequence[Scene]) -> Iterator[Image.Image]:
    """Draw what stands still once, and then only the trails and the arms over it."""
    figure, panels = stages(scenes)
    figure.set_dpi(GIF_DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    actors = [
        (
            scene,
            axes.plot([], [], color=scene.colour, lw=1.8)[0],
            draw_arm(axes, scene.joints[0], INK, 3),
        )
        for scene, axes in zip(scenes, panels, strict=True)
    ]
    for row in _spread(min(len(scene.joints) for scene in scenes), GIF_FRAMES):
        canvas.restore_region(background)
        for scene, trail, arm in actors:
            trail.set_data(*scene.path[_spread(row + 1, MOST_KEY_FRAMES)].T)
            arm.set_data(*scene.joints[row].T)
            figure.draw_artist(trail)
            figure.draw_artist(arm)
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _palette(inks: set[str]) -> Image.Image:
    """Our exact colours, and the blends at a line's edge. A fitted palette would tint the white."""
    white, pale, faint = map(ImageColor.getrgb, ("white", PALE, FAINT))
    ramps = (np.linspace(a, ImageColor.getrgb(b), 8) for a in (white, pale) for b in sorted(inks))
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.vstack([faint, *ramps]).round().astype(np.uint8).tobytes())
    return palette


def _spread(rows: int, most: int) -> Indices:
    """At most that many row numbers, evenly from the first to the last."""
    return np.linspace(0, rows - 1, min(rows, most)).round().astype(np.int64)


def _points(points: Array) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
