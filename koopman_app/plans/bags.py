"""What the argument `bag` adds to a plan."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from koopman_app.plans.plan import Plan, Stage
from koopman_app.plans.program import Program
from koopman_core.errors import SettingError
from koopman_id.recording.bags.playback import RECORDER_KEY, SAMPLING
from koopman_id.recording.bags.writer import check_unused

_COMMANDERS = ("exciter", "learner", "controller")


def with_bag(plan: Plan, bag: str, recorder: Mapping[str, Any]) -> Plan:
    """The plan, with each stage that commands a robot recorded as one file of the bag.

    Args:
        recorder: The recorder's parameters. A stage without one gets one, for the snapshots.
    """
    if not bag:
        return plan
    check_unused(bag)
    sampling = {name: recorder[name] for name in (*SAMPLING, "command_type") if name in recorder}
    stages, part = [], 0
    for stage in plan.stages:
        if any(program.executable in _COMMANDERS for program in stage):
            stage, part = _recorded(stage, bag, part, sampling), part + 1
        stages.append(stage)
    if not part:
        raise SettingError("nothing moves in these steps, so there is no bag; leave out bag:=")
    return replace(plan, stages=tuple(stages))


def _recorded(stage: Stage, bag: str, part: int, sampling: Mapping[str, Any]) -> Stage:
    names = [program.executable for program in stage]
    [commander] = [program for program in stage if program.executable in _COMMANDERS]
    topics = commander.remappings
    quiet = {**sampling, "file": "", "lockstep": commander.parameters.get("lockstep", False)}
    quiet["measure_first"] = "simulator" not in names
    noted = {**sampling, "command_topic": topics.get("command", "command")}
    settings = {
        **{name: sampling.get(name) for name in ("outputs", "inputs", "command_type")},
        "bag": bag,
        "part": part,
        "reliable": "simulator" in names,
        "expect": ["snapshots", *(name for name in names if name == "reference")],
        "custom_data": [f"{RECORDER_KEY}={json.dumps(noted)}"],
    }
    recorders = (
        Program("koopman_id", "recorder", quiet, remappings=topics),
        Program("koopman_id", "bag_recorder", settings, remappings=topics),
    )
    # Neither the first measurement nor the first command may go out unheard.
    sources = ("simulator", commander.executable)
    waiting = (
        each.waiting_for("recorder", "bag_recorder") if each.executable in sources else each
        for each in stage
    )
    return (*waiting, *(each for each in recorders if each.executable not in names))
