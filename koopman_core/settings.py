"""The one way to declare and check a setting.

A group of settings is a frozen dataclass that derives from `Settings` and whose fields are made by
`parameter`. Python keywords, ROS parameters, launch arguments and the manual's tables all come from
that declaration. Launch files import this module, so it needs only the standard library and PyYAML.
"""

import dataclasses
import math
import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar, get_args, get_type_hints

import yaml

from koopman_core.errors import SettingError, UnknownNameError
from koopman_core.files import PathLike

Numbers = tuple[float, ...]
Names = tuple[str, ...]
Group = TypeVar("Group", bound="Settings")

_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def parameter(
    default: Any,
    description: str,
    *,
    range: tuple[float, float] | None = None,
    choices: Iterable[str] = (),
    distinct: bool = False,
) -> Any:
    """Declare a setting: a field of type bool, int, float, str, `Numbers` or `Names`.

    Args:
        default: It is always allowed, so 0, "" or () can stand for "automatic" whatever the range
            or the choices are.
        description: One or two sentences for the user, with the unit.
        range: The lowest and the highest value of a number, or of each number of a list.
        choices: The values that a text, or each name of a list, may take.
        distinct: No name may stand twice in the list.
    """
    rules = {"range": range, "choices": tuple(filter(None, choices)), "distinct": distinct}
    return dataclasses.field(default=default, metadata={"description": description, **rules})


def same_as(group: type, name: str) -> Any:
    """Declare a setting that another group has declared already."""
    [field] = [field for field in dataclasses.fields(group) if field.name == name]
    return dataclasses.field(default=field.default, metadata=field.metadata)


@dataclasses.dataclass(frozen=True)
class Settings:
    """A group of settings, each of which is checked and converted when the group is made.

    A rule that concerns several of them belongs in `__post_init__`, after the call of this one.
    """

    def __post_init__(self) -> None:
        for name, setting in declared(type(self)).items():
            object.__setattr__(self, name, setting.check(getattr(self, name)))

    @classmethod
    def from_parameters(cls: type[Group], parameters: Mapping[str, Any]) -> Group:
        """Build the group from values by name.

        Raises:
            SettingError: A name is not one of the group's, or a value is not allowed.
        """
        for name in parameters:
            if name not in declared(cls):
                raise UnknownNameError("setting", name, declared(cls))
        return cls(**parameters)


def pick(group: type[Group], values: Mapping[str, Any]) -> Group:
    """Build a group from those of the values that it declares, and ignore the others."""
    return group(**{name: values[name] for name in declared(group) if name in values})


@dataclasses.dataclass(frozen=True)
class Setting:
    """One declaration: a field's name and type, and the arguments of `parameter`."""

    name: str
    type: Any
    default: Any
    description: str
    range: tuple[float, float] | None
    choices: Names
    distinct: bool

    def check(self, given: Any) -> Any:
        """The value in the setting's own type. Raises `SettingError` if it is not allowed."""
        value = self.convert(given)
        if value == self.default:
            return value
        items = value if isinstance(value, tuple) else (value,)
        if self.distinct and len(set(items)) < len(items):
            raise self._refusal("different names", given)
        for item in items:
            if self.choices and item not in self.choices:
                raise UnknownNameError(self.name, item, self.choices)
            if self.range and not self.range[0] <= item <= self.range[1]:
                raise self._refusal(self._span(*self.range), item)
        return value

    def convert(self, given: Any) -> Any:
        """Like `check`, but for the type alone. A lone item stands for a list of one."""
        if hasattr(given, "tolist"):  # NumPy's arrays and scalars, and the arrays of ROS.
            given = given.tolist()
        if not get_args(self.type):
            return self._item(given, self.type)
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            given = [] if given is None else [given]
        # ROS cannot read an empty list from a file, so [""] stands for one.
        kept = [item for item in given if not isinstance(item, str) or item]
        return tuple(self._item(item, get_args(self.type)[0]) for item in kept)

    def parse(self, text: str) -> Any:
        """Like `check`, for a word of a command line. A list has commas between its items."""
        value: Any = text.lower() if self.choices else text
        if get_args(self.type):
            value = [item.strip() for item in value.split(",")]
        elif self.type is bool:
            value = _TRUTH.get(text.lower(), text)
        elif self.type is int:
            with suppress(ValueError):
                value = int(text)
        return self.check(value)

    def _item(self, value: Any, wanted: type) -> Any:
        if wanted is bool:
            if not isinstance(value, bool):
                raise self._refusal("true or false", value)
            return value
        if wanted is str:
            if not isinstance(value, str | os.PathLike | None):
                kind = "text" if self.type is str else "a list of names"
                raise self._refusal(f"{kind} in quotes (quote y, n, on and off too)", value)
            return str(value or "")
        number = math.nan
        if isinstance(value, Real | str) and not isinstance(value, bool):
            with suppress(ValueError, OverflowError):
                number = float(value)  # PyYAML reads 1e-5 as text.
        if math.isnan(number):
            raise self._refusal("a number", value)
        if wanted is float:
            return number
        if not isinstance(value, Integral):
            raise self._refusal("a whole number", value)
        if abs(int(value)) > sys.maxsize:  # The most that a ROS parameter holds.
            raise self._refusal("a whole number of at most 18 digits", value)
        return int(value)

    def _span(self, low: float, high: float) -> str:
        span = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        automatic = self.type in (int, float) and not low <= self.default <= high
        return f"{span}, or {self.default:g}" if automatic else span

    def _refusal(self, wanted: str, value: Any) -> SettingError:
        return SettingError(f"{self.name} must be {wanted}, not {value!r}")


def declared(*groups: type) -> dict[str, Setting]:
    """The settings of these groups by name, in the order of their declaration."""
    return {setting.name: setting for group in groups for setting in _declarations(group)}


@cache
def _declarations(group: type) -> list[Setting]:
    types = get_type_hints(group)
    return [
        Setting(field.name, types[field.name], field.default, **field.metadata)
        for field in dataclasses.fields(group)
    ]


class _UnambiguousLoader(yaml.SafeLoader):
    """PyYAML keeps the last of two values for a name, which could undo a limit without a word."""

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        mapping = super().compose_mapping_node(anchor)
        first_entries: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for key, value in mapping.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                first_key, first_value = first_entries.setdefault(key.value, (key, value))
                if first_key is not key and yaml.serialize(first_value) != yaml.serialize(value):
                    raise yaml.YAMLError(
                        f"{key.value} is given twice, on lines {first_key.start_mark.line + 1} "
                        f"and {key.start_mark.line + 1}; keep one"
                    )
        return mapping


def read_yaml(path: PathLike) -> Any:
    """The content of a configuration file. Raises `SettingError` if it cannot be read."""
    try:
        return yaml.load(Path(path).read_bytes(), _UnambiguousLoader)
    except OSError as error:
        raise SettingError(f"cannot read the configuration {path}: {error.strerror}") from error
    except yaml.reader.ReaderError as error:
        raise SettingError(f"{path} is not readable text; save it as UTF-8") from error
    except (yaml.YAMLError, ValueError) as error:
        raise SettingError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from error
