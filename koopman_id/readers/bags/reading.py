"""From a bag to a log: its snapshots, or the chosen signals of its other topics."""

from array import array
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from koopman_core.errors import DataError, SettingError
from koopman_core.phrases import counted, listed
from koopman_core.signals.fields import JOINT_TRAJECTORY, SNAPSHOT, read, stamp
from koopman_core.signals.names import is_position, short_name
from koopman_core.spelling import spelled
from koopman_id.data.snapshots import SnapshotStore
from koopman_id.readers.bags.bag import Bag, open_bag
from koopman_id.readers.bags.clocks import Stream, runs_from_streams
from koopman_id.readers.bags.doubling import without_rivals
from koopman_id.readers.bags.selection import Catalog, Source
from koopman_id.readers.log import Log, Run
from koopman_id.readers.request import Request

Groups = list[list[Source]]  # The signals that each selector picked.


def log_from_bag(path: Path, request: Request) -> Log:
    """The requested signals, by default those on this package's own topics."""
    with open_bag(path) as bag:
        logs = {
            name: log
            for name, topic in bag.topics.items()
            if topic.type == SNAPSHOT and (log := _log_from_snapshots(bag, name, request))
        }
        if len(logs) > 1:
            raise DataError(
                f"has snapshots on {listed(list(logs))}; name one with {spelled('outputs')}"
            )
        log = logs.popitem()[1] if logs else _log_from_topics(bag, request)
        log.notes[:0] = bag.notes
        return log


def _log_from_snapshots(bag: Bag, topic: str, request: Request) -> Log | None:
    """The requested signals as the recorder paired them, or None if it did not have them all."""
    if (message := next(bag.messages([topic]), None)) is None:
        return None
    first, store = message.content, SnapshotStore()
    outputs = [_named(each, first.output_names, topic) for each in request.outputs or [topic]]
    inputs = [_named(each, first.input_names, topic) for each in request.inputs or [topic]]
    if not all(outputs + inputs):
        return None
    try:
        for message in bag.messages([topic]):
            store.add(message.content)
    except DataError as error:
        raise DataError(
            f"snapshot {store.count + 1} cannot be used, since {error}; "
            f"name the topics with {spelled('outputs')} and {spelled('inputs')}"
        ) from error
    y = [first.output_names.index(name) for group in outputs for name in group]
    u = [first.input_names.index(name) for group in inputs for name in group]
    runs = [Run(e.times, e.outputs[:, y], e.inputs[:, u], e.label) for e in store.episodes()]
    notes = [f"took the snapshots on {topic}"]
    if lost := sum(a.label == b.label for a, b in pairwise(runs)):
        notes.append(f"split at {counted(lost, 'place')} where snapshots were lost or began anew")
    return Log(runs, outputs, inputs, notes, first.sample_time)


def _named(selector: str, names: list[str], topic: str) -> list[str]:
    """What a selector picks of a snapshot: one signal, a joint's position, or all by the topic."""
    found = [name for name in names if selector in (name, short_name(name))]
    return found[:1] or (names if f"/{topic}".endswith("/" + selector.strip("/")) else [])


def _log_from_topics(bag: Bag, request: Request) -> Log:
    catalog = Catalog(bag)
    outputs = [catalog.select(selector, "output") for selector in request.outputs]
    commands = _commands_by_name(catalog, outputs)
    inputs = [commands.get(name) or catalog.select(name, "input") for name in request.inputs]
    outputs = outputs or [_own_outputs(catalog, inputs)]
    inputs = inputs or [_own_inputs(catalog, outputs[0][0].topic)]
    notes: list[str] = []
    streams = _streams(bag, [source for group in outputs + inputs for source in group], notes)
    streams |= without_rivals({s: streams[s] for group in outputs for s in group}, notes)
    if request.inputs:
        inputs = [_varying(group, streams, notes) for group in inputs]
    for side, groups in (("outputs", outputs), ("inputs", inputs)):
        for group in groups:
            if len(group) > 1 or not getattr(request, side):
                fields = listed([source.field for source in group])
                notes.append(f"took {fields} on {group[0].topic} as {side}")
    y, u = ([streams[source] for group in side for source in group] for side in (outputs, inputs))
    runs = list(runs_from_streams(y, u, notes))
    names = [[[source.name for source in group] for group in side] for side in (outputs, inputs)]
    return Log(runs, names[0], names[1], notes)


def _commands_by_name(catalog: Catalog, outputs: Groups) -> dict[str, list[Source]]:
    """The entries of the own command topic, under the names that they get by default."""
    try:
        measured = outputs[0] if outputs else _own_outputs(catalog, [])
        return {source.name: [source] for source in _own_inputs(catalog, measured[0].topic)}
    except DataError:
        return {}


def _own_outputs(catalog: Catalog, inputs: Groups) -> list[Source]:
    near = inputs[0][0].topic if inputs else ""
    topic = _own_topic(catalog, "outputs", near) or _own_topic(catalog, "joint_states", near)
    if topic is None:
        raise catalog.missing(
            f"has no outputs or joint_states topic, so it needs {spelled('outputs')}"
        )
    return catalog.select(topic, "output")


def _own_inputs(catalog: Catalog, measured: str) -> list[Source]:
    topic = _own_topic(catalog, "command", measured) or _own_topic(catalog, "commands", measured)
    if topic is None and (by_joint := _own_topic(catalog, "joint_commands", measured)):
        return catalog.select(by_joint, "input")
    if topic is None:
        raise catalog.missing(f"has no command topic, so it needs {spelled('inputs')}")
    sources = catalog.select(topic, "input")
    # Only this package's simulator is known to take commands in the order of its joint states.
    joint_states = measured.removesuffix("outputs") + "joint_states"
    if joint_states in catalog.own_topics("joint_states"):
        joints = [name for name in catalog.fields(joint_states) if is_position(name)]
        if len(joints) == len(sources):
            names = [short_name(joint) for joint in joints]
            return [source._replace(name=n) for source, n in zip(sources, names, strict=True)]
    return [source._replace(name=f"u{index + 1}") for index, source in enumerate(sources)]


def _own_topic(catalog: Catalog, name: str, near: str) -> str | None:
    """The topic of that name, in the namespace of `near` if there are several."""
    topics = catalog.own_topics(name)
    beside = near.rpartition("/")[0] + "/" + name
    if near and beside in topics:
        return beside
    if len(topics) > 1:
        raise DataError(
            f"has {listed(topics)}; choose with {spelled('outputs')} and {spelled('inputs')}"
        )
    return topics[0] if topics else None


def _streams(bag: Bag, sources: Sequence[Source], notes: list[str]) -> dict[Source, Stream]:
    if twice := [source for source in sources if sources.count(source) > 1]:
        raise SettingError(f"{twice[0].name!r} is chosen twice; it can be one input or one output")
    on_topic = {each.topic: [s for s in sources if s.topic == each.topic] for each in sources}
    # Lists of Python numbers would take four times the memory.
    moments, values = {s: array("q") for s in sources}, {s: array("d") for s in sources}
    planned = set()
    for order, (topic, received, message) in enumerate(bag.messages(on_topic)):
        if bag.topics[topic].type == JOINT_TRAJECTORY and len(message.points) > 1:
            planned.add(topic)
        moment, wanted = (order, received, stamp(message)), on_topic[topic]
        for source, value in zip(wanted, read(message, [s.field for s in wanted]), strict=True):
            if value is not None:
                moments[source].extend(moment)
                values[source].append(value)
    notes += [
        f"{topic} has trajectories of several points, and each field is taken as held until the "
        "next message; the controller's state has the set points as they were followed"
        for topic in sorted(planned)
    ]
    streams = {}
    for source, column in values.items():
        if np.isinf(column).any():
            raise DataError(
                f"{source.field} is infinite in message {np.isinf(column).argmax() + 1} on "
                f"{source.topic}; choose another signal, or cut the bag there"
            )
        orders, arrivals, stamps = np.reshape(moments[source], (-1, 3)).T
        streams[source] = Stream(source.topic, orders, arrivals, stamps, np.array(column))
    return streams


def _varying(group: list[Source], streams: dict[Source, Stream], notes: list[str]) -> list[Source]:
    """Leave out the fields of a Twist that a robot does not use. An array stays whole."""
    if len(group) == 1 or group[0].field.endswith("]"):
        return group
    used = [source for source in group if streams[source].values.any()] or group
    if idle := [source.field for source in group if source not in used]:
        notes.append(f"left out {listed(idle)} on {group[0].topic}, which are always zero")
    return used
