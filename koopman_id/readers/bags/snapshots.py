"""The log in a bag's Snapshot messages, where the recorder has already paired each transition."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError
from koopman_core.phrases import counted
from koopman_core.signals.fields import nanoseconds
from koopman_core.signals.names import short_name
from koopman_core.spelling import spelled
from koopman_id.readers.bags.bag import Bag
from koopman_id.readers.log import Log, Run
from koopman_id.readers.request import Request


def log_from_snapshots(bag: Bag, topic: str, request: Request) -> Log | None:
    """The requested signals, or None if the snapshots do not have them all."""
    messages = (message.content for message in bag.messages([topic]))
    if (first := next(messages, None)) is None:
        return None
    outputs = _chosen(request.outputs, first.output_names, topic)
    inputs = _chosen(request.inputs, first.input_names, topic)
    if outputs is None or inputs is None:
        return None
    y = [first.output_names.index(name) for group in outputs for name in group]
    u = [first.input_names.index(name) for group in inputs for name in group]
    runs = []
    for chain in _chains(first, messages):
        measured = np.array([chain[0].before, *(s.after for s in chain)])
        commands = np.array([*(s.command for s in chain), chain[-1].command])
        runs.append(Run(_times(chain), measured[:, y], commands[:, u], str(chain[0].episode)))
    notes = [f"took the snapshots on {topic}"]
    if lost := sum(a.label == b.label for a, b in itertools.pairwise(runs)):
        notes.append(f"split at {counted(lost, 'place')} where snapshots were lost or began anew")
    step = first.sample_time if first.sample_time > 0 else None
    return Log(runs, outputs, inputs, notes, sample_time=step)


def _times(chain: Sequence[Any]) -> Array:
    """On the recorder's even grid, as in its data file: resampling would blur its pairing."""
    stamps = np.array([nanoseconds(chain[0].start), *(nanoseconds(s.end) for s in chain)])
    period = chain[0].sample_time
    grid = period * np.arange(len(stamps))
    is_near = np.abs((stamps - stamps[0]) / 1e9 - grid).max() < period / 2
    return stamps[0] / 1e9 + grid if is_near else stamps / 1e9


def _chosen(selectors: Sequence[str], names: list[str], topic: str) -> list[list[str]] | None:
    """For each selector the names that it picks: one, a joint's position, or all by the topic."""
    groups = []
    for selector in selectors or [topic]:
        found = [name for name in names if selector in (name, short_name(name))]
        whole = f"/{topic}".endswith("/" + selector.strip("/"))
        groups.append(found[:1] or (names if whole else []))
    return groups if all(groups) else None


def _chains(first: Any, rest: Iterator[Any]) -> Iterator[list[Any]]:
    """Snapshots that join up: each starts where the last one ended."""
    chain: list[Any] = []
    sizes = (len(first.output_names), len(first.input_names), len(first.output_names))
    for snapshot in itertools.chain([first], rest):
        names = (snapshot.output_names, snapshot.input_names)
        if names != (first.output_names, first.input_names) or sizes != tuple(
            map(len, (snapshot.before, snapshot.command, snapshot.after))
        ):
            raise DataError(
                f"its snapshots change their signals at {nanoseconds(snapshot.start) / 1e9:g} s; "
                f"name the topics with {spelled('outputs')} and {spelled('inputs')}"
            )
        if chain and (
            snapshot.episode != chain[-1].episode
            or nanoseconds(snapshot.start) != nanoseconds(chain[-1].end)
        ):
            yield chain
            chain = []
        chain.append(snapshot)
    yield chain
