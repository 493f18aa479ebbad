"""Groups of settings as the parameters of a ROS node."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from koopman_core.errors import KoopmanError
from koopman_core.nodes.internals import overrides
from koopman_core.settings import Group, Names, Numbers, Setting, declared

_TYPES = {
    bool: Parameter.Type.BOOL,
    int: Parameter.Type.INTEGER,
    float: Parameter.Type.DOUBLE,
    str: Parameter.Type.STRING,
    Numbers: Parameter.Type.DOUBLE_ARRAY,
    Names: Parameter.Type.STRING_ARRAY,
}


def declare(node: Node, group: type[Group], *, read_only: bool = True) -> Group:
    """Declare every setting of a group as a parameter, and return the values that the user gave."""
    values, overridden = {}, overrides(node)
    for name, setting in declared(group).items():
        # Untyped at first, because ROS would refuse 1 for 1.0 and cannot type an empty list.
        given = node.declare_parameter(name, None, ParameterDescriptor(dynamic_typing=True)).value
        values[name] = setting.check(given if name in overridden else setting.default)
        node.set_parameters([_parameter(setting, values[name])])
        node.set_descriptor(name, _descriptor(setting, read_only))
    return group(**values)


def on_change(node: Node, groups: Sequence[type], apply: Callable[[dict[str, Any]], None]) -> None:
    """Call `apply` with the settings that a user changes; it refuses by raising a `KoopmanError`.

    Call this once for a node, after declaring the groups with `read_only=False`.
    """
    settings = declared(*groups)

    def retype(change: Parameter) -> Parameter:
        try:
            return _parameter(settings[change.name], settings[change.name].convert(change.value))
        except (KeyError, KoopmanError):
            return change  # ROS refuses the wrong type by itself.

    def judge(changes: list[Parameter]) -> SetParametersResult:
        try:
            ours = [change for change in changes if change.name in settings]
            if ours:
                apply({change.name: settings[change.name].check(change.value) for change in ours})
        except KoopmanError as error:
            node.get_logger().warning(f"refused a parameter change: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_pre_set_parameters_callback(lambda changes: [retype(c) for c in changes])
    node.add_on_set_parameters_callback(judge)


def _parameter(setting: Setting, value: Any) -> Parameter:
    plain = list(value) if isinstance(value, tuple) else value
    return Parameter(setting.name, _TYPES[setting.type], plain)


def _descriptor(setting: Setting, read_only: bool) -> ParameterDescriptor:
    described = ParameterDescriptor(
        type=_TYPES[setting.type].value, description=setting.description, read_only=read_only
    )
    if setting.choices:
        described.additional_constraints = f"one of {', '.join(setting.choices)}"
    if setting.range and setting.type == Numbers:
        described.additional_constraints = "each from {:g} to {:g}".format(*setting.range)
    elif setting.range:
        # ROS enforces this range, so it has to take in a default that means "automatic".
        low, high = min(*setting.range, setting.default), max(*setting.range, setting.default)
        if setting.type is int:
            low, high = int(max(low, -sys.maxsize)), int(min(high, sys.maxsize))
            described.integer_range = [IntegerRange(from_value=low, to_value=high)]
        else:
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            described.floating_point_range = [span]
    return described
