"""Which fields of a message the words of a selector mean, once its topic is known."""

from collections.abc import Sequence

from koopman_core.signals.fields import ANGLES, JOINT_STATE, JOINT_TRAJECTORY, SIGNAL
from koopman_core.signals.names import words


def exact(wanted: Sequence[str], fields: Sequence[str], kind: str) -> list[str]:
    """One field by its full name. A joint's comes in either order, and alone means its position.

    Args:
        wanted: The selector's words, without those of the topic.
        fields: What the message has, as `fields.numbers` names it.
        kind: The message's type.

    Returns:
        That field, or nothing.
    """
    spellings = [[*wanted]]
    if kind == JOINT_STATE:
        spellings += [[*wanted[1:], *wanted[:1]], [*wanted, "position"]]
    for spelling in spellings:
        if found := [field for field in fields if words(field) == spelling]:
            return found[:1]
    return []


def loose(wanted: Sequence[str], fields: Sequence[str], kind: str) -> list[str]:
    """Like `exact`, but all the fields that contain the words.

    No words mean all fields, or the positions of a message about joints. The angles of a quaternion
    are picked only by name, as they repeat its four numbers.
    """
    if kind == JOINT_STATE and not wanted:
        return loose(["position"], fields, kind) or loose(["velocity"], fields, kind) or [*fields]
    if kind == JOINT_TRAJECTORY and not wanted:
        return loose(["points", "0", "positions"], fields, kind) or loose(["points"], fields, kind)
    if kind == JOINT_STATE and len(wanted) == 2 and wanted[1].isdecimal():
        return loose(wanted[:1], fields, kind)[int(wanted[1]) :][:1]
    if kind == SIGNAL and [*wanted[:1]] == ["value"]:
        return loose(wanted[1:], fields, kind)
    found = [
        field
        for field in fields
        if contains(words(field), wanted) and not _is_unasked_angle(field, wanted, fields)
    ]
    if not found and len(wanted) > 1 and wanted[-1].isdecimal():  # A joint by its number.
        entries = [field for field in loose(wanted[:-1], fields, kind) if field.endswith("]")]
        return entries[int(wanted[-1]) :][:1]
    return found


def as_path(wanted: Sequence[str]) -> str:
    """The words as the whole path of a field, for one that is not listed, such as `ranges[180]`."""
    return "".join(f"[{word}]" if word.isdecimal() else f".{word}" for word in wanted).lstrip(".")


def contains(whole: Sequence[str], part: Sequence[str]) -> bool:
    """Whether the words of `part` stand side by side in `whole`."""
    return any([*whole[i : i + len(part)]] == [*part] for i in range(len(whole)))


def _is_unasked_angle(field: str, wanted: Sequence[str], fields: Sequence[str]) -> bool:
    last = field.rpartition(".")[2]
    return last in ANGLES and last not in wanted and field.removesuffix(last) + "w" in fields
