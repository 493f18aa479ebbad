"""Joints that two publishers sent. A bag does not say who sent what, so their values must tell.

Such a joint jumps to and fro between two tracks, each of which is smooth.
"""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from koopman_core.arrays import Array
from koopman_core.phrases import counted, listed
from koopman_core.signals.names import is_position, short_name
from koopman_id.data.angles import TURN
from koopman_id.readers.bags.clocks import Stream
from koopman_id.readers.bags.selection import Source

_JUMP = 5.0  # Times a track's larger steps. Noise does not get so far.
_LEAST_JUMPS = 20  # Fewer are glitches.
_CONSTANT = 0.4  # Of the jumps. Every other one lands on a source that always sends the same.


def without_rivals(streams: Mapping[Source, Stream], notes: list[str]) -> dict[Source, Stream]:
    """Note the joints that have two sources, and leave out a source whose values never change."""
    doubled, rival = {}, np.zeros(0, dtype=np.int64)
    for source, stream in streams.items():
        if is_position(source.field) and len(landings := _landings(stream.values)) >= _LEAST_JUMPS:
            doubled[short_name(source.field)] = source.topic
            value, count = Counter(landings).most_common(1)[0]
            if count > _CONSTANT * len(landings):
                rival = np.union1d(rival, stream.order[stream.values == value])
    kept = {source: stream.without(rival) for source, stream in streams.items()}
    if not all(map(len, kept.values())):
        kept, rival = dict(streams), rival[:0]
    if doubled:
        outcome = (
            f"left out {counted(len(rival), 'message')} of the one whose values never change"
            if len(rival)
            else "they cannot be told apart, so end one of the publishers and record again"
        )
        topics = listed(sorted(set(doubled.values())))
        notes.append(f"{topics} has two sources for {listed([*doubled], 4)}; {outcome}")
    return kept


def _landings(values: Array) -> list[float]:
    """The values that jump away from the last one, back to where the other track had got to."""
    values = values[np.isfinite(values)]
    steps = np.abs(np.diff(values))
    if not steps.any():
        return []
    near, far, moves = values[0], values[0], []
    for value in values[1:].tolist():
        if abs(value - far) < abs(value - near) or far == near:
            near, far = far, near
        moves.append(abs(value - near))
        near = value
    usual = max(np.percentile(moves, 75), steps[steps > 0].min())
    jumps = (steps > _JUMP * np.maximum(moves, usual)) & (np.abs(steps - TURN) > _JUMP * usual)
    return list(values[1:][jumps])
