"""A report's folder: one page that needs no other file, its figures, and its numbers."""

import base64
import html
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from koopman_app.report.style import save_figure
from koopman_app.report.text import printable, strict_json
from koopman_core.errors import SettingError
from koopman_core.files import PathLike, write_text

_DOCUMENT = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<main>
<h1>{title}</h1>
{body}
</main>
<script>
{script}</script>
</body>
</html>
"""

_PLAYER = """<figure class="player">
{svg}
<div class="controls">
<button type="button">Pause</button>
<input type="range" min="0" max="{seconds:g}" step="any" value="0" aria-label="Time">
<output></output>
</div>
<figcaption>{caption}</figcaption>
</figure>"""


class Page:
    """Built from top to bottom. Every argument is plain text, and is escaped here."""

    def __init__(self, directory: PathLike, title: str) -> None:
        self.directory, self._title = Path(directory), title
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        self._parts.append(_tag("h2", text))

    def paragraph(self, text: str) -> None:
        self._parts.append(_tag("p", text))

    def headlines(self, values: Mapping[str, str]) -> None:
        """The few numbers that a reader looks for first, each under its name."""
        cards = (f"<div>{_tag('dt', name)}{_tag('dd', v)}</div>" for name, v in values.items())
        self._parts.append(f"<dl>{''.join(cards)}</dl>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        lines = [_row("th", header), *(_row("td", row) for row in rows)]
        self._parts += ['<div class="table"><table>', *lines, "</table></div>"]

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """Show a figure, and save it as `name`.png and `name`.svg."""
        for suffix in ("png", "svg"):
            save_figure(figure, self.directory / f"{name}.{suffix}")
        encoded = base64.b64encode((self.directory / f"{name}.svg").read_bytes()).decode()
        image = f'<img alt="{_escape(caption)}" src="data:image/svg+xml;base64,{encoded}">'
        self._parts.append(f"<figure>{image}{_tag('figcaption', caption)}</figure>")

    def animation(self, name: str, svg: str, seconds: float, caption: str) -> None:
        """Show an animated SVG of our own making with controls, and save it as `name`.svg."""
        write_text(self.directory / f"{name}.svg", svg)
        self._parts.append(_PLAYER.format(svg=svg, seconds=seconds, caption=_escape(caption)))

    def write(self, numbers: Mapping[str, Any]) -> Path:
        """Write numbers.json and index.html, and return the latter's path."""
        write_text(self.directory / "numbers.json", strict_json(numbers, indent=2) + "\n")
        assets = files(__package__)
        document = _DOCUMENT.format(
            title=_escape(self._title),
            style=assets.joinpath("page.css").read_text(encoding="utf-8"),
            script=assets.joinpath("player.js").read_text(encoding="utf-8"),
            body="\n".join(self._parts),
        )
        write_text(self.directory / "index.html", document)
        return self.directory / "index.html"


def check_directory(directory: PathLike) -> None:
    """Before long work, make a report's folder and try writing there."""
    try:
        Path(directory).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError as error:
        raise SettingError(
            f"cannot write into the folder {directory}: {error.strerror}; choose another place"
        ) from error


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _tag(name: str, text: str) -> str:
    return f"<{name}>{_escape(text)}</{name}>"


def _row(cell: str, texts: Sequence[str]) -> str:
    return f"<tr>{''.join(_tag(cell, text) for text in texts)}</tr>"
