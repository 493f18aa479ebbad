"""Giving a log's signals their names, and putting them in the order that a model or file has."""

import re
from collections.abc import Sequence

import numpy as np

from koopman_core.arrays import Indices
from koopman_core.errors import DataError, SettingError
from koopman_core.phrases import counted, listed
from koopman_core.signals.names import split_name
from koopman_core.spelling import spelled
from koopman_id.readers.tables.columns import folded

_PLACEHOLDER = re.compile(r"[xyu]|(output|input|state|command|action|column)s?|.*\.data")


def split_selectors(selectors: str | Sequence[str] | None) -> tuple[list[str], tuple[str, ...]]:
    """The new names, empty where none is given, and the selectors, from `NAME=SELECTOR` items."""
    items = [] if selectors is None else [str(item) for item in np.atleast_1d(selectors)]
    pairs = list(map(split_name, items))
    names = [name if name != item else "" for (name, _), item in zip(pairs, items, strict=True)]
    return names, tuple(selector.strip() for _, selector in pairs)


def renamed(groups: Sequence[Sequence[str]], new_names: Sequence[str]) -> tuple[str, ...]:
    """The names of the signals that the selectors picked, with the user's own in their place."""
    names: list[str] = []
    for group, new in zip(groups, new_names or [""] * len(groups), strict=True):
        if new and len(group) > 1:
            raise SettingError(f"{new!r} cannot name all of {listed(group)}; select one of them")
        names += [new] if new else group
    return tuple(names)


def are_placeholders(names: Sequence[str]) -> bool:
    """Whether the names only number the signals, as `y1, y2` and `command[0]` do."""
    stems = {re.sub(r"(\d*|\[\d+\])$", "", name, count=1).lower() for name in names}
    return len(stems) == 1 and bool(_PLACEHOLDER.fullmatch(stems.pop()))


def arrangement(
    names: Sequence[str], wanted: Sequence[str], side: str, chosen: bool, notes: list[str]
) -> Indices:
    """Where each wanted signal stands among `names`.

    Signals of other names are taken in order if the user has `chosen` them, or if either set of
    names says nothing.
    """
    if len(names) == len(wanted):
        for key in (str, folded):
            keys = [key(name) for name in names]
            if set(keys) == set(map(key, wanted)) and len(set(keys)) == len(keys):
                return np.array([keys.index(key(name)) for name in wanted])
        if chosen or are_placeholders(names) or are_placeholders(wanted):
            notes.append(f"took the {side}s {listed(names)} as {listed(wanted)}, in that order")
            return np.arange(len(names))
    raise DataError(
        f"has {counted(len(names), side)} ({listed(names)}) where {listed(wanted)} "
        f"{'is' if len(wanted) == 1 else 'are'} needed; "
        f"choose them with {spelled(side + 's')}, in that order"
    )
