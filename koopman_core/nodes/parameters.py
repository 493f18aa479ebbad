"""ROS parameters, declared once as the fields of a frozen dataclass.

A field is a bool, int, float, str, `tuple[float, ...]` or `tuple[str, ...]` with a default. Its
metadata holds a "description" and, if they apply, a "range" (lowest, highest) or "choices".
"""

import dataclasses
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, get_args, get_type_hints

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from koopman_core.errors import KoopmanError, SettingError, UnknownNameError
from koopman_core.settings import parameter

__all__ = ["declare", "on_change", "overrides", "parameter"]

Settings = TypeVar("Settings")

_TYPES: dict[Any, tuple[Parameter.Type, str]] = {
    bool: (Parameter.Type.BOOL, "true or false"),
    int: (Parameter.Type.INTEGER, "a whole number"),
    float: (Parameter.Type.DOUBLE, "a number"),
    str: (Parameter.Type.STRING, "text (quote it)"),
    tuple[float, ...]: (Parameter.Type.DOUBLE_ARRAY, "a list of numbers"),
    tuple[str, ...]: (Parameter.Type.STRING_ARRAY, "a list of names (quote y, n, on and off)"),
}


def declare(node: Node, settings: type[Settings], *, read_only: bool = True) -> Settings:
    """Declare every field as a parameter, and return the values that the user gave."""
    values = {}
    for spec in _specs(settings):
        # Untyped at first, because ROS would refuse 1 for 1.0 and cannot type an empty list.
        untyped = ParameterDescriptor(dynamic_typing=True)
        given = node.declare_parameter(spec.name, None, untyped).value
        value = spec.default if spec.name not in overrides(node) else spec.check(given)
        node.set_parameters([spec.parameter(value)])
        node.set_descriptor(spec.name, spec.descriptor(read_only))
        values[spec.name] = value
    return settings(**values)


def on_change(
    node: Node, settings: Sequence[type], apply: Callable[[dict[str, Any]], None]
) -> None:
    """Call `apply` with the fields that a user changes; it refuses by raising a `KoopmanError`.

    Call this once for a node, after declaring the classes with `read_only=False`.
    """
    specs = {spec.name: spec for each in settings for spec in _specs(each)}

    def retype(change: Parameter) -> Parameter:
        try:
            return specs[change.name].parameter(specs[change.name].convert(change.value))
        except (KeyError, KoopmanError):
            return change  # ROS refuses the wrong type by itself.

    def judge(changes: list[Parameter]) -> SetParametersResult:
        try:
            values = {c.name: specs[c.name].check(c.value) for c in changes if c.name in specs}
            if values:
                apply(values)
        except KoopmanError as error:
            node.get_logger().warning(f"refused a parameter change: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_pre_set_parameters_callback(lambda changes: [retype(c) for c in changes])
    node.add_on_set_parameters_callback(judge)


def overrides(node: Node) -> dict[str, Any]:
    """Every value given on the command line or in a parameter file, declared or not."""
    # The public way is to declare them all, which would publish a model's megabytes as events.
    return {name: given.value for name, given in node._parameter_overrides.items()}


@dataclasses.dataclass(frozen=True)
class _Spec:
    name: str
    type: Any
    default: Any
    metadata: Mapping[str, Any]

    def convert(self, value: Any) -> Any:
        """The value in the field's type. A lone item stands for a list of one."""
        if not get_args(self.type):
            return self._item(value, self.type)
        if isinstance(value, bool | int | float | str):
            value = [] if value == "" else [value]
        items = [] if value is None else [item for item in value if item != ""]
        return tuple(self._item(item, get_args(self.type)[0]) for item in items)

    def check(self, given: Any) -> Any:
        """The converted value, if it lies within the field's range or choices."""
        value = self.convert(given)
        for item in value if isinstance(value, tuple) else [value]:
            if "choices" in self.metadata and item not in self.metadata["choices"]:
                raise UnknownNameError(self.name, item, filter(None, self.metadata["choices"]))
            low, high = self.metadata.get("range", (item, item))
            if not low <= item <= high:
                raise SettingError(f"{self.name} must be from {low} to {high}, not {item}")
        return value

    def parameter(self, value: Any) -> Parameter:
        plain = list(value) if isinstance(value, tuple) else value
        return Parameter(self.name, _TYPES[self.type][0], plain)

    def descriptor(self, read_only: bool) -> ParameterDescriptor:
        described = ParameterDescriptor(
            type=_TYPES[self.type][0].value,
            description=self.metadata["description"],
            read_only=read_only,
        )
        if "choices" in self.metadata:
            choices = ", ".join(filter(None, self.metadata["choices"]))
            described.additional_constraints = f"one of {choices}"
        if "range" in self.metadata:
            low, high = self.metadata["range"]
            if self.type is int:
                ends = {
                    "from_value": int(max(low, -sys.maxsize)),
                    "to_value": int(min(high, sys.maxsize)),
                }
                described.integer_range = [IntegerRange(**ends)]
            elif self.type is float:
                span = FloatingPointRange(from_value=float(low), to_value=float(high))
                described.floating_point_range = [span]
            else:
                described.additional_constraints = f"each from {low:g} to {high:g}"
        return described

    def _item(self, value: Any, wanted: type) -> Any:
        if wanted is float and type(value) is int:
            return float(value)
        if wanted is str and value is None:
            return ""
        if type(value) is not wanted or (isinstance(value, float) and math.isnan(value)):
            raise SettingError(f"{self.name} must be {_TYPES[self.type][1]}, not {value!r}")
        return value


def _specs(settings: type) -> list[_Spec]:
    types = get_type_hints(settings)
    return [
        _Spec(field.name, types[field.name], field.default, field.metadata)
        for field in dataclasses.fields(settings)
    ]
