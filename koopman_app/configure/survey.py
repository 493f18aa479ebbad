"""What was seen of a running robot, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from koopman_core.settings import Names


@dataclass(frozen=True)
class Stream:
    """The messages on one topic that carry the same fields.

    Attributes:
        kind: The message type without its package, such as `JointState`.
        period: Seconds from one message to the next.
        values: The latest finite value of each field, as `signals.fields.numbers` names it.
    """

    topic: str
    kind: str
    period: float
    values: Mapping[str, float]


@dataclass(frozen=True)
class Inlet:
    """A topic to which the robot subscribes.

    Attributes:
        kind: The message type without its package, such as `Twist`.
        fields: The numbers that such a message holds.
        joints: The subscriber's parameter `joints`, as ros2_control's controllers have one.
        interface: Its parameter `interface_name`: position, velocity or effort.
        publishers: The nodes that publish on it already.
    """

    topic: str
    kind: str
    fields: Names = ()
    joints: Names = ()
    interface: str = ""
    publishers: Names = ()


@dataclass(frozen=True)
class Survey:
    """The whole robot.

    Attributes:
        descriptions: The URDF text on each `robot_description` topic.
        simulated_time: Whether something publishes `/clock`.
    """

    streams: tuple[Stream, ...] = ()
    inlets: tuple[Inlet, ...] = ()
    descriptions: Mapping[str, str] = field(default_factory=dict)
    simulated_time: bool = False
