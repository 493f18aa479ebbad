from dataclasses import dataclass

import pytest
import rclpy
from rclpy.parameter import Parameter

from koopman_core.nodes.parameters import declare, on_change
from koopman_core.settings import parameter
from koopman_id import SettingError


@dataclass(frozen=True)
class Settings:
    gain: float = parameter(1.0, "A number.", range=(0.0, 10.0))
    mode: str = parameter("fast", "A choice.", choices=("fast", "slow"))
    limits: tuple[float, ...] = parameter((), "Numbers.", range=(-5.0, 5.0))
    names: tuple[str, ...] = parameter(("a",), "Names.")
    steps: int = parameter(0, "A number whose default means automatic.", range=(2, 9))


@pytest.fixture
def node_with(graph):
    nodes = []

    def make(*assignments):
        arguments = ["--ros-args", *(word for each in assignments for word in ("-p", each))]
        nodes.append(rclpy.create_node("subject", context=graph.node.context, cli_args=arguments))
        return nodes[-1]

    yield make
    for node in nodes:
        node.destroy_node()


def test_values_take_the_type_of_their_field(node_with):
    node = node_with("gain:=2", "limits:=[1, 2]", "names:=[]")
    assert declare(node, Settings) == Settings(2.0, "fast", (1.0, 2.0), ())
    assert node.get_parameter("names").type_ is Parameter.Type.STRING_ARRAY
    described = node.describe_parameter("gain")
    assert (described.description, described.read_only) == ("A number.", True)
    assert described.floating_point_range[0].to_value == 10


def test_a_bad_value_is_named_with_what_would_do(node_with):
    mistakes = {
        "gain:=11": "gain must be between 0 and 10, not 11.0",
        "gain:=.nan": "gain must be a number",
        "gain:=true": "gain must be a number",
        "mode:=quick": "unknown mode 'quick'; choose from: fast, slow",
        "limits:=[0, 6]": "limits must be between -5 and 5",
        "steps:=1": "steps must be between 2 and 9, or 0, not 1",
        "names:=[y]": "quote y, n, on and off",
    }
    for assignment, words in mistakes.items():
        with pytest.raises(SettingError, match=words):
            declare(node_with(assignment), Settings)


def test_a_refused_change_leaves_the_old_value(node_with):
    node, applied = node_with(), []

    def apply(values):
        if values.get("mode") == "slow":
            raise SettingError("not now")
        applied.append(values)

    declare(node, Settings, read_only=False)
    on_change(node, [Settings], apply)
    changes = [("gain", 3), ("limits", 4), ("limits", [9.0]), ("mode", "slow")]
    results = node.set_parameters([Parameter(name, value=value) for name, value in changes])
    assert [result.successful for result in results] == [True, True, False, False]
    assert applied == [{"gain": 3.0}, {"limits": (4.0,)}]
    assert (results[-1].reason, node.get_parameter("mode").value) == ("not now", "fast")
