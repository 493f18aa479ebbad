"""What a playback sends in place of a robot's own messages."""

import pytest

from koopman_id.readers.bags import open_bag
from koopman_id.readers.bags.decoding import known_types
from koopman_id.recording.bags.translation import ARRAY, Translation
from test.id.bags import command, joint_state, trajectory, twist, write_bag


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    messages = [
        ("/joint_states", 1, joint_state(1, ["hip", "knee"], [7, 8])),
        ("/arm/commands", 2, command([5, 6])),
        ("/lab/cmd_vel", 3, twist(1.0, 2.0)),
        ("/arm/joint_trajectory", 4, trajectory(["knee", "hip"], [4, 3])),
    ]
    return write_bag(tmp_path_factory.mktemp("translation") / "bag", messages)


@pytest.mark.parametrize(
    ("inputs", "topic", "commands"),
    [
        (["turn=angular.z", "linear.x"], "/lab/cmd_vel", [[2, 1]]),
        (["hip", "knee"], "/arm/joint_trajectory", [[3, 4]]),
        (["/arm/commands.data[1]", "cmd_vel.linear.x"], None, [[6, 1]]),
        (["hip", "knee"], "/arm/commands", []),  # The array is played as it is.
        (["hip.position", "knee.position"], None, []),  # Release 1 noted no topic.
    ],
)
def test_commands_become_an_array_in_the_order_of_the_inputs(path, inputs, topic, commands):
    with open_bag(path) as bag:
        translation = Translation(
            bag, {"outputs": ["hip"], "inputs": inputs, "command_topic": topic}
        )
        played = [each for record in bag.records() for each in translation.translate(record)]
    assert {role for role, _ in played} <= {"command"}
    assert [[*known_types().deserialize_cdr(data, ARRAY).data] for _, data in played] == commands
