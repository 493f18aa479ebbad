"""From the bytes of a text file to its lines."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from koopman_core.errors import DataError, SettingError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[TextIO]:
    """Open a text file, gzipped or not, with every line end read as a newline.

    Bytes that the encoding does not allow come through as surrogates, for `mended`.
    """
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            name = _encoding(stream.peek(512)[:512], encoding)
            errors = "replace" if name.startswith(("utf-16", "utf-32")) else "surrogateescape"
            with io.TextIOWrapper(stream, encoding=name, errors=errors) as text:
                yield text
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from error


def is_undecoded(text: str) -> bool:
    """Whether the text holds bytes of some legacy code page."""
    return bool(_UNDECODED.search(text))


def mended(text: str) -> str:
    """The text with its undecoded bytes taken as Windows-1252, the commonest code page."""
    if text.isascii():
        return text
    return _UNDECODED.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _encoding(start: bytes, given: str) -> str:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if given:
        try:
            "".encode(given)
        except LookupError:
            raise SettingError(f"unknown encoding {given!r}; try cp1251 or shift_jis") from None
        return codecs.lookup(given).name
    # Without a mark, UTF-16 shows in the zero byte beside every ASCII character.
    start = start.rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(_CONTROL.findall(start)) > len(start) / 50:
        raise DataError("is not a text table, nor a log of any known kind; save it as CSV")
    return "utf-8"
