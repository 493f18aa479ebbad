"""Names and numbers as a report shows them."""

import json
import math
from collections.abc import Mapping
from typing import Any


def printable(text: str, longest: int | None = None) -> str:
    """Text without the control characters and lone surrogates that XML and UTF-8 cannot hold."""
    if longest and len(text) > longest:
        text = f"{text[: longest // 2]}\N{HORIZONTAL ELLIPSIS}{text[1 - longest // 2 :]}"
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def label(name: str) -> str:
    """A signal's name, short enough to stand over a panel."""
    return printable(name, 32)


def number(value: float) -> str:
    """Three significant digits. An error that is not finite comes from a run that diverged."""
    if not math.isfinite(value):
        return "diverged"
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e9 else f"{value:#.3g}" if value else "0"


def thousandths(value: float, unit: str = "m") -> str:
    """In thousandths of the unit, or as it is if it has none."""
    return f"{number(1e3 * value)} m{unit}" if unit else number(value)


def duration(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{number(1e6 * seconds)} \N{MICRO SIGN}s"
    return f"{number(1e3 * seconds)} ms"


def strict_json(numbers: Mapping[str, Any], indent: int | None = None) -> str:
    """JSON that any parser takes: a number that is not finite becomes null."""
    finite = json.loads(json.dumps(numbers), parse_constant=lambda _: None)
    return json.dumps(finite, indent=indent)
