"""The signals and the cautious limits that suit one of a robot's command topics."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from os.path import commonpath
from typing import NamedTuple

from koopman_app.configure.description import Joint, read_joints
from koopman_app.configure.survey import Inlet, Stream, Survey
from koopman_core.errors import SettingError
from koopman_core.phrases import listed
from koopman_core.settings import Names
from koopman_core.spelling import spelled

INTERFACES = ("effort", "velocity", "position")


class _Caution(NamedTuple):
    """The most that a first run asks of a joint, whatever its URDF allows."""

    effort: float
    velocity: float
    set_point: float  # How far a position command strays from where the joint stands.
    travel: float  # How far the joint may stray before the run is stopped.
    units: dict[str, str]


# Slow enough to watch and to stop by hand. URDFs for simulators often give absurd limits.
_TURNING = _Caution(5.0, 0.3, 0.15, 0.5, {"effort": "N m", "velocity": "rad/s", "position": "rad"})
_SLIDING = _Caution(10.0, 0.03, 0.015, 0.05, {"effort": "N", "velocity": "m/s", "position": "m"})
_SHARE = 0.1  # Of a URDF's effort and velocity limits.
_MARGIN = 0.05  # Of a joint's range, kept free at each end as room to coast.
_BASE_SPEED, _BASE_TURNING, _BASE_TRAVEL = 0.15, 0.5, 1.0  # m/s, rad/s and m: a small lab robot.
_UNKNOWN_LIMIT = 0.1  # For a command of which nothing is known, not even the unit.
_RISE_TIME = 0.2  # Seconds for a command to go from zero to its limit.
# The shortest sample times. Efforts need a fast loop; the rest have the robot's own underneath.
_EFFORT_STEP, _OTHER_STEP = 0.02, 0.05
_JITTER = 0.01  # The error of a measured period, as a share of it.
_MOST_OUTPUTS = 12  # Of a robot whose messages say nothing of what matters.


class Band(NamedTuple):
    """A signal's limits, with the reason for them. Only an input has a rate, per second."""

    name: str
    low: float
    high: float
    reason: str
    rate: float = math.inf


@dataclass
class Proposal:
    """What goes into the configuration. Signals are names, selectors or `NAME=SELECTOR`.

    Attributes:
        doubts: What was guessed, each as a sentence for the user.
        angles: The outputs that wrap around.
    """

    inlet: Inlet
    sample_time: float
    outputs: list[str]
    inputs: list[Band]
    bounds: list[Band] = field(default_factory=list)
    start_from: list[str] = field(default_factory=list)
    measurement_topic: str = ""
    doubts: list[str] = field(default_factory=list)
    angles: list[str] = field(default_factory=list)


def propose(survey: Survey, inlet: Inlet) -> Proposal:
    """A configuration that commands this topic.

    Raises:
        SettingError: If it would take a guess that could make the robot jump.
    """
    if inlet.kind in ("Twist", "TwistStamped"):
        proposal = _for_base(survey, inlet)
    elif takes_joints(inlet) and _streams(survey, inlet, "JointState"):
        proposal = _for_joints(survey, inlet)
    else:
        proposal = _for_unknown(survey, inlet)
    if inlet.publishers:
        proposal.doubts.append(
            f"{listed(inlet.publishers)} publishes on {inlet.topic} too; end that first."
        )
    return proposal


def takes_joints(inlet: Inlet) -> bool:
    """Whether its messages hold a value for each of several joints."""
    return inlet.kind in ("Float64MultiArray", "JointTrajectory", "MultiDOFCommand")


def _for_joints(survey: Survey, inlet: Inlet) -> Proposal:
    candidates = _streams(survey, inlet, "JointState")
    wanted = {f"{name}.position" for name in inlet.joints}
    topic = max(candidates, key=lambda stream: bool(wanted & stream.values.keys())).topic
    streams = [stream for stream in candidates if stream.topic == topic]
    state = {name: value for stream in streams for name, value in stream.values.items()}
    measured = [
        joint for joint, _, part in (n.rpartition(".") for n in state) if part == "position"
    ]
    urdf = survey.descriptions.get(next(iter(_nearest(survey.descriptions, inlet)), ""), "")
    described, doubts = read_joints(urdf), []

    names = inlet.joints
    if not names:
        driven = [name for name, joint in described.items() if joint.interfaces] or described
        names = tuple(name for name in driven if name in measured) or tuple(measured)
        doubts.append(f"The joints of {inlet.topic} and their order are a guess: {listed(names)}.")
    if not names or set(names) - set(measured):
        raise SettingError(
            f"{inlet.topic} commands {listed(names) or 'joints'}, but {topic} has positions for "
            f"{listed(measured) or 'none'}; name the joints with {spelled('joints')}"
        )
    joints = {name: described.get(name, Joint()) for name in names}
    if unknown := [name for name in names if name not in described]:
        doubts.append(f"No robot_description has {listed(unknown)}, so the limits are blind.")
    interface = _interface(inlet, joints.values())
    if interface == "effort":
        doubts.append("Zero effort must be safe: a joint that nothing else holds will fall.")

    inputs, bounds = [], []
    for name, joint in joints.items():
        position = round(state[f"{name}.position"], 4) + 0.0  # Not -0.0.
        bounds.append(_travel(f"{name}.position", joint, position))
        inputs.append(_command(name, joint, interface, position))
    positions = [band.name for band in bounds]
    outputs = positions + [f"{name}.velocity" for name in names if f"{name}.velocity" in state]
    period = max(stream.period for stream in streams if stream.values.keys() & positions)
    step = _sample_time(period, _EFFORT_STEP if interface == "effort" else _OTHER_STEP)
    start_from = positions if interface == "position" else []
    return Proposal(inlet, step, outputs, inputs, bounds, start_from, topic, doubts)


def _interface(inlet: Inlet, joints: Iterable[Joint]) -> str:
    """What the command's numbers are. Taking positions for efforts, or the reverse, is violent."""
    if inlet.kind == "JointTrajectory":
        return "position"
    offered = {name for joint in joints for name in joint.interfaces}
    named = {name for name in INTERFACES if name in inlet.topic.replace("torque", "effort")}
    for evidence in ({inlet.interface}, named, offered):
        if len(evidence) == 1 and evidence <= set(INTERFACES):
            return evidence.pop()
    raise SettingError(
        f"nothing says what the numbers on {inlet.topic} are; give "
        f"{spelled('interface', 'effort')}, velocity or position"
    )


def _travel(name: str, joint: Joint, position: float) -> Band:
    caution = _SLIDING if joint.slides else _TURNING
    low, high = _around(position, caution.travel, joint, _MARGIN)
    reason = f"{caution.units['position']}; it stands at {position:.3g}"
    if math.isfinite(joint.lower):
        reason += f", and the URDF allows {joint.lower:.3g} to {joint.upper:.3g}"
    # A joint that rests against a stop must not trip its bound by a count of noise.
    slack = 0.02 * caution.travel
    return Band(name, min(low, position - slack), max(high, position + slack), reason)


def _command(name: str, joint: Joint, interface: str, position: float) -> Band:
    caution = _SLIDING if joint.slides else _TURNING
    unit = caution.units[interface]
    if interface == "position":
        low, high = _around(position, caution.set_point, joint, 2 * _MARGIN)
        speed = min(_SHARE * joint.velocity, caution.velocity)
        return Band(name, low, high, f"{unit}; near where it stands", speed)
    rated = getattr(joint, interface)
    reason = f"{unit}; the URDF allows {rated:g}" if math.isfinite(rated) else f"{unit}; a guess"
    # Without a rating, the motor may be a tiny one.
    most = getattr(caution, interface)
    return _symmetric(name, min(_SHARE * (rated if math.isfinite(rated) else most), most), reason)


def _around(position: float, reach: float, joint: Joint, margin: float) -> tuple[float, float]:
    """Within reach of the position, and clear of the joint's ends unless it stands there."""
    span = joint.upper - joint.lower
    room = margin * span if math.isfinite(span) else 0.0
    low, high = joint.lower + room, joint.upper - room
    centre = min(max(position, low), high)
    return min(max(centre - reach, low), position), max(min(centre + reach, high), position)


def _for_base(survey: Survey, inlet: Inlet) -> Proposal:
    inputs = [
        _symmetric("forward=linear.x", _BASE_SPEED, "m/s"),
        _symmetric("turn=angular.z", _BASE_TURNING, "rad/s"),
    ]
    doubts = ["If the base can move sideways, add linear.y to the inputs."]
    if not (odometry := _streams(survey, inlet, "Odometry")):
        return _for_unknown(survey, inlet, inputs)
    [stream, *others] = odometry
    if others:
        topics = listed([other.topic for other in others])
        doubts.append(f"The pose is taken from {stream.topic}, and not from {topics}.")
    places = {"x": "position.x", "y": "position.y", "yaw": "orientation.yaw"}
    places |= {"speed": "twist.linear.x", "yaw_rate": "twist.angular.z"}
    outputs = [f"{name}={stream.topic}.{place}" for name, place in places.items()]
    bounds = []
    for name in "xy":
        now = round(stream.values.get(f"pose.pose.position.{name}", 0.0), 2) + 0.0
        reason = f"m; it stands at {now:.2f}. Keep the floor free beyond that"
        bounds.append(Band(name, now - _BASE_TRAVEL, now + _BASE_TRAVEL, reason))
    step = _sample_time(stream.period, _OTHER_STEP)
    return Proposal(inlet, step, outputs, inputs, bounds, doubts=doubts, angles=["yaw"])


def _for_unknown(survey: Survey, inlet: Inlet, inputs: list[Band] | None = None) -> Proposal:
    names: Names = inlet.joints if takes_joints(inlet) else inlet.fields
    if not names:
        raise SettingError(f"name the values that {inlet.topic} takes with {spelled('joints')}")
    if inlet.interface == "position" or inlet.kind == "JointTrajectory":
        raise SettingError(f"{inlet.topic} takes positions, but no JointState has arrived")
    streams = [stream for stream in _streams(survey, inlet) if stream.topic != inlet.topic]
    found = [(f"{s.topic}.{name}", s.period) for s in streams for name in s.values][:_MOST_OUTPUTS]
    if not found:
        raise SettingError("no measurement has arrived; start the robot's driver")
    inputs = inputs or [_symmetric(name, _UNKNOWN_LIMIT, "a guess") for name in names]
    doubts = [
        "The outputs are simply numbers that the robot publishes; keep those that matter.",
        "No output has limits; add bounded_outputs, output_min and output_max.",
        "A command of zero must be safe.",
    ]
    step = _sample_time(max(period for _, period in found), _OTHER_STEP)
    return Proposal(inlet, step, [selector for selector, _ in found], inputs, doubts=doubts)


def _symmetric(name: str, limit: float, reason: str) -> Band:
    return Band(name, -limit, limit, reason, limit / _RISE_TIME)


def _sample_time(period: float, shortest: float) -> float:
    """A whole number of periods. Drivers run at round rates, so this rounds the jitter away."""
    rate = float(f"{1 / period:.2g}")
    if abs(rate * period - 1) > _JITTER:
        rate = float(f"{1 / period:.3g}")
    return math.ceil(round(shortest * rate, 6)) / rate


def _streams(survey: Survey, inlet: Inlet, kind: str = "") -> list[Stream]:
    order = _nearest({stream.topic for stream in survey.streams}, inlet)
    streams = (stream for stream in survey.streams if kind in ("", stream.kind))
    return sorted(streams, key=lambda stream: order.index(stream.topic))


def _nearest(topics: Iterable[str], inlet: Inlet) -> list[str]:
    """Those first that share most of the command's namespace, for others may be another robot's."""

    def distance(topic: str) -> tuple[int, int, str]:
        return -len(commonpath([topic, inlet.topic])), topic.count("/"), topic

    return sorted(topics, key=distance)
