"""The commented configuration file for a surveyed robot."""

import json
import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from koopman_app.configure.proposal import INTERFACES, Band, Proposal, propose, takes_joints
from koopman_app.configure.survey import Inlet, Survey
from koopman_core.errors import SettingError, UnknownNameError
from koopman_core.phrases import listed
from koopman_core.settings import Names, Settings, parameter
from koopman_core.signals.names import names_of
from koopman_core.spelling import spelled

_WIDTH = 100
_LONGEST_STALL = 0.25  # Seconds; a busy desktop stalls for 0.1, and cautious commands do little.
_STEPS_TO_LEARN = 1500  # For each input; the learner spends the first quarter on speeding up.


@dataclass(frozen=True)
class DraftSettings(Settings):
    """The flags of `configure`."""

    out: str = parameter("robot.yaml", "The file to write, which must not exist.")
    command_topic: str = parameter("", "The topic to command, if the robot has several.")
    interface: str = parameter(
        "", "What a joint's command is, if the robot does not say.", choices=INTERFACES
    )
    joints: Names = parameter(
        (), "The joints of the command in order, if the robot does not say.", distinct=True
    )
    listen: float = parameter(3.0, "Seconds to listen to the robot.", range=(0.1, 600.0))


def draft(survey: Survey, settings: DraftSettings) -> tuple[str, Proposal]:
    """The text of a robot.yaml, and the proposal that it spells out.

    Raises:
        SettingError: If the survey has no robot, or too little to go by.
    """
    inlet, *others = _ranked(survey.inlets, settings.command_topic)
    told = {name: value for name in ("interface", "joints") if (value := getattr(settings, name))}
    proposal = propose(survey, replace(inlet, **told))
    if others:
        proposal.doubts.append(
            f"The robot also listens on {listed([other.topic for other in others])}; "
            f"{spelled('command_topic')} chooses another topic."
        )
    return "\n".join(_lines(proposal, survey.simulated_time)) + "\n", proposal


def _ranked(inlets: Sequence[Inlet], wanted: str) -> list[Inlet]:
    """The likeliest command topic first: an arm's before its gripper's."""
    if not inlets:
        raise SettingError(
            "nothing subscribes to a topic that could take commands; start the robot's driver "
            "and its controller, and check ROS_DOMAIN_ID"
        )
    if wanted:
        if not (chosen := [each for each in inlets if each.topic.strip("/") == wanted.strip("/")]):
            raise UnknownNameError("command topic", wanted, [each.topic for each in inlets])
        return chosen[:1]

    def rank(inlet: Inlet) -> tuple[bool, int, bool, str]:
        is_known = takes_joints(inlet) or inlet.kind.startswith("Twist")
        return not is_known, -len(inlet.joints), bool(inlet.publishers), inlet.topic

    return sorted(inlets, key=rank)


def _lines(proposal: Proposal, simulated_time: bool) -> Iterable[str]:
    inputs, bounds, inlet = proposal.inputs, proposal.bounds, proposal.inlet
    # A set point holds the robot by itself. Under other random commands it drifts away.
    learns = bool(bounds) and not proposal.start_from
    yield from _comment(
        "A first configuration for robot.launch.py, written from a look at the running robot. "
        "Check every limit below, and then set `confirmed` to true.",
        indent="",
    )
    for doubt in proposal.doubts:
        yield from _comment(f"CHECK: {doubt}", indent="")
    yield "\n/**:\n  ros__parameters:"
    yield from _entry(
        "Seconds per command: a whole number of the measurements' periods.",
        sample_time=proposal.sample_time,
    )
    if simulated_time:
        yield from _entry("The robot runs on the time of /clock.", use_sim_time=True)
    yield from _entry("What the model predicts.", outputs=proposal.outputs)
    yield from _entry(
        f"The values of a command, which goes out as {inlet.kind}.",
        inputs=[band.name for band in inputs],
    )
    yield from _entry(
        "No command passes these limits, or changes by more than input_rate in a second. Widen "
        "them if the robot hardly moves.",
        inputs,
        input_min=[band.low for band in inputs],
        input_max=[band.high for band in inputs],
        input_rate=[band.rate for band in inputs],
    )
    if bounds:
        yield from _entry(
            "Recording stops at these limits, and the controller plans to stay inside them.",
            bounds,
            bounded_outputs=[band.name for band in bounds],
            output_min=[band.low for band in bounds],
            output_max=[band.high for band in bounds],
        )
    if proposal.start_from:
        yield from _entry(
            "The commands are positions. They start where the robot is, and stop by holding still.",
            safe_mode="hold",
            start_from=proposal.start_from,
        )
    else:
        yield from _entry(
            "What is sent whenever a node stops or meets a fault.",
            safe_mode="constant",
            safe_command=[0.0] * len(inputs),
        )

    yield "/**/robot:\n  ros__parameters:"
    yield from _entry("Nothing moves until this is true.", confirmed=False)
    yield from _entry(
        "How to record: random is open loop, and learn steers the robot within its limits.",
        mode="learn" if learns else "random",
    )
    topics = {"command_topic": inlet.topic, "measurement_topic": proposal.measurement_topic}
    yield from _entry("", (), **{name: topic for name, topic in topics.items() if topic})
    yield from _entry("For the recordings and the model, beside this file.", folder="koopman")
    yield from _comment("A CSV file with the column t and one for each tracked output:")
    yield "    # reference: reference.csv\n"

    yield "/**/exciter:\n  ros__parameters:"
    snapshots = max(math.ceil(60 / proposal.sample_time), learns * _STEPS_TO_LEARN * len(inputs))
    seconds = snapshots * proposal.sample_time
    yield from _entry(f"So many commands take {seconds:.0f} seconds.", snapshots=snapshots)
    if proposal.sample_time < _LONGEST_STALL / 2.5:  # The default is 2.5 sample times.
        yield from _entry(
            "Stop after so many seconds without a measurement. Lower it if you widen the limits.",
            measurement_timeout=_LONGEST_STALL,
        )
    yield "/**/identifier:\n  ros__parameters:"
    if proposal.angles:
        yield from _entry("These wrap around at 2 pi.", angles=proposal.angles)
    yield from _comment("Search for the model that suits the recordings.")
    yield "    auto: true"


def _entry(comment: str, bands: Sequence[Band] = (), **values: Any) -> Iterable[str]:
    yield from _comment(comment)
    for name, band in zip(names_of([band.name for band in bands]), bands, strict=True):
        line = f"{name}: {band.low:.3g} to {band.high:.3g} {band.reason}"
        yield f"    #   {' '.join(line.split())}"
    for name, value in values.items():
        if len(line := f"    {name}: {_as_yaml(value)}") > _WIDTH and isinstance(value, list):
            line = f"    {name}:" + "".join(f"\n      - {_as_yaml(item)}" for item in value)
        yield line
    yield ""


def _comment(text: str, indent: str = "    ") -> list[str]:
    mark, line = f"{indent}# ", " ".join(text.split())
    return textwrap.wrap(line, _WIDTH, initial_indent=mark, subsequent_indent=mark)


def _as_yaml(value: Any) -> str:
    """As both ROS and PyYAML read it: names in quotes, and numbers with a point and no exponent."""
    if isinstance(value, list):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if isinstance(value, float):
        digits = f"{value + 0.0:.6f}".rstrip("0")
        return digits + "0" * digits.endswith(".")
    return json.dumps(value, ensure_ascii=False)
