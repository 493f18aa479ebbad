"""Flags made from declared settings."""

import csv
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import Any

from koopman_core.errors import SettingError
from koopman_core.settings import Names, Setting
from koopman_core.spelling import as_flag

_METAVARS = {int: "N", float: "X", str: "TEXT"}


def add_flags(parser: ArgumentParser, title: str, settings: Iterable[Setting]) -> Any:
    """Add and return a group with a flag for each setting. One that is not given is None."""
    group = parser.add_argument_group(title)
    for setting in settings:
        how: dict[str, Any] = {"type": setting.type, "metavar": _METAVARS.get(setting.type)}
        if setting.type is bool:
            how = {"action": "store_true", "default": None}
        elif setting.type == Names:
            how = {"action": "extend", "type": _names, "metavar": "A,B"}
        elif setting.choices:
            how = {"choices": setting.choices}
        default = f" Default: {setting.default}." if setting.default else ""
        text = (setting.description + default).replace("%", "%%")
        group.add_argument(as_flag(setting.name, None), help=text, **how)
    return group


def given(args: Namespace, settings: Iterable[Setting]) -> dict[str, Any]:
    """The checked values of the flags that were given, by the names of their settings."""
    values = {}
    for setting in settings:
        if (value := getattr(args, setting.name)) is not None:
            try:
                values[setting.name] = setting.check(value)
            except SettingError as error:
                raise SettingError(f"{as_flag(setting.name, None)}: {error}") from error
    return values


def _names(text: str) -> list[str]:
    """A name with a comma in it goes in double quotes, as in a CSV file."""
    text = text.encode(errors="surrogateescape").decode(errors="replace")  # In the C locale.
    cells = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]
