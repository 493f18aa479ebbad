"""Naming a setting in an error or a note, the way its reader would type it.

Library code writes `f"give {spelled('time_unit', 'ms')}"`. A Python caller then reads
`time_unit='ms'`, a command's user `--time-unit ms`, and a node's user `time_unit:=ms`.
A setting that is only ever a key of a YAML file has one spelling, and needs none of this.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Spelling = Callable[[str, object], str]  # From a keyword and its value, or None, to the text.


def as_keyword(keyword: str, value: object) -> str:
    """For a Python caller."""
    return f"{keyword}=" if value is None else f"{keyword}={value!r}"


def as_flag(keyword: str, value: object) -> str:
    """For the user of a command."""
    flag = "--" + keyword.replace("_", "-")
    return flag if value is None or value is True else f"{flag} {value}"


def as_parameter(keyword: str, value: object) -> str:
    """For the user of a node."""
    if value is None:
        return f"the parameter {keyword}"
    return f"{keyword}:={str(value).lower() if isinstance(value, bool) else value}"


# Not a context variable: a process has one kind of user, whichever of its threads is speaking.
_spellings: list[Spelling] = [as_keyword]


def spelled(keyword: str, value: object = None, *, in_python: str = "") -> str:
    """The setting, with a value if one is given, as the user of this process would type it.

    `in_python` is for a setting that Python has in another form, as `auto` is `auto_fit`.
    """
    if in_python and _spellings[-1] is as_keyword:
        return in_python
    return _spellings[-1](keyword, value)


@contextmanager
def spelling(style: Spelling) -> Iterator[None]:
    """Spell settings in this style. A program's entry point wraps its work in this."""
    _spellings.append(style)
    try:
        yield
    finally:
        _spellings.pop()
