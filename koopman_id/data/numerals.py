"""Numbers as people and spreadsheets spell them."""

import math
import re
import unicodedata

_MISSING = re.compile(r"|-+|\?|[+-]?nan(\(ind\))?|na|n/a|null|none|#(n/a|nv|[a-z/0]+[!?])")
_TRUTH = {"true": 1.0, "false": 0.0}
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)")
_ACCOUNTANT = re.compile(r"\(([\d.,]+(?:e[+-]?\d+)?)\)|([\d.,]+(?:e[+-]?\d+)?)-")
_DIGIT_SPACER = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (",.", ".,")
}
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def number(cell: str, decimal: str | None = None) -> float | None:
    """The cell's value, NaN if it marks a missing one, and None if it holds other text.

    Args:
        decimal: "point" or "comma". It settles only cells such as 1,234 that read either way.
    """
    text = cell.strip().lower()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    if decimal != "comma" and _PLAIN.fullmatch(text):
        return float(text)
    if _MISSING.fullmatch(text):
        return math.nan
    text = _DIGIT_SPACER.sub("", text)
    if negative := _ACCOUNTANT.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    for mark, groups_when in ((",", "point"), (".", "comma")):
        if _GROUPED[mark].fullmatch(text) and (
            decimal == groups_when or not AMBIGUOUS.fullmatch(text)
        ):
            text = text.replace(mark, "")
            break
    if not text.endswith(","):
        text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else _TRUTH.get(text)
