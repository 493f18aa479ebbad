"""Putting the signals of a bag on one clock: the header stamps of its measurements.

Receive times may be on another clock than stamps, and in lockstep they only give an order.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from koopman_core.arrays import Array, Indices
from koopman_core.phrases import counted
from koopman_core.signals.fields import SECOND
from koopman_core.spelling import spelled
from koopman_id.readers.log import Run, Track
from koopman_id.readers.timing.stamps import restarts
from koopman_id.readers.timing.tracks import merge

_STRETCH = 100  # Commands; most of so many arrive in their turn.
_SAME_CLOCK = 1.0  # Seconds. No transport takes so long: a stamp further off has another clock.
_SMOOTHED = 15  # Messages; a median over them evens out the transport's delays.


@dataclass(frozen=True)
class Stream:
    """One signal, a message at a time.

    Attributes:
        order: Each message's place among those of all the streams.
        received: Nanoseconds. Likewise `stamps`, which are 0 where there is none.
    """

    topic: str
    order: Indices
    received: Indices
    stamps: Indices
    values: Array

    def __len__(self) -> int:
        return len(self.order)

    def __getitem__(self, rows: slice | Indices) -> "Stream":
        order, received, stamps = self.order[rows], self.received[rows], self.stamps[rows]
        return Stream(self.topic, order, received, stamps, self.values[rows])

    def without(self, messages: Indices) -> "Stream":
        """But for the messages at these places in the order."""
        return self[np.flatnonzero(~np.isin(self.order, messages))]

    @property
    def is_stamped(self) -> bool:
        return len(self) > 0 and bool(self.stamps.min() < self.stamps.max())


def runs_from_streams(
    outputs: Sequence[Stream], inputs: Sequence[Stream], notes: list[str]
) -> Iterator[Run]:
    """One run for each stretch in which the slowest output's clock goes forward."""
    lead = min(outputs, key=len)
    if not lead.is_stamped:
        notes.append(f"{lead.topic} has no time stamps, so took the times at which it was received")
    else:
        early, repeats = _unusable([s for s in outputs if np.array_equal(s.order, lead.order)])
        if len(early):
            notes.append(f"left out {counted(len(early), 'message')} stamped zero on {lead.topic}")
        if len(repeats):
            notes.append(f"left out {counted(len(repeats), 'repeated message')} on {lead.topic}")
        dropped = lead.order[np.concatenate([early, repeats])]
        lead = lead.without(dropped)
        outputs, inputs = ([s.without(dropped) for s in side] for side in (outputs, inputs))
    if len(max(outputs, key=len)) > 1.5 * len(lead):
        notes.append(
            f"the outputs come at different rates, so took the slowest one's, on {lead.topic}; "
            f"{spelled('outputs')} can leave it out"
        )
    cuts = lead.order[restarts(lead.stamps / SECOND)]
    if len(cuts):
        notes.append(f"split at {counted(len(cuts), 'place')} where time starts again")
    for start, end in pairwise([0, *cuts, np.iinfo(np.int64).max]):
        clock = _Clock(_between(lead, start, end), lead.is_stamped)
        y = [clock.track(_between(stream, start, end)) for stream in outputs]
        u = [clock.command_track(_between(stream, start, end), notes) for stream in inputs]
        yield merge(y, u)


def _unusable(streams: Sequence[Stream]) -> tuple[Indices, Indices]:
    """Messages from before the clock had started, and those that only repeat the last."""
    stamps, values = streams[0].stamps, np.column_stack([s.values for s in streams])
    same = (np.diff(stamps) == 0) & (values[1:] == values[:-1]).all(axis=1)
    if same.sum() < 0.9 * ((np.diff(stamps) == 0) & (stamps[1:] > 0)).sum():
        same[:] = False  # The clock is coarse, and the robot was at rest.
    steps = np.diff(stamps)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    # The zero just before the first tick is a true stamp.
    starts_clock = np.append((steps > 0) & (steps < 1.5 * usual), False)
    repeats = np.flatnonzero(same) + 1
    for row in repeats[::-1]:
        starts_clock[row - 1] = starts_clock[row]
    early = np.setdiff1d(np.flatnonzero((stamps == 0) & ~starts_clock), repeats)
    return early, repeats


def _between(stream: Stream, start: int, end: int) -> Stream:
    first, last = np.searchsorted(stream.order, [start, end])
    return stream[first:last]


class _Clock:
    """The time of one stretch of the leading measurement, in seconds."""

    def __init__(self, lead: Stream, stamped: bool) -> None:
        self._lead = lead
        self._stamped = stamped
        self._stamps = lead.stamps if stamped else lead.received
        # Dates are counted from the start, where a float still has the digits for them.
        self._origin = int(self._stamps[0]) if self._stamps[0] > 1e8 * SECOND else 0
        self._times = (self._stamps - self._origin) / SECOND
        self._received = (lead.received - lead.received[0]) / SECOND

    def track(self, stream: Stream) -> Track:
        """By the stream's own stamps if they are on this clock, else by when it was received."""
        received = (stream.received - self._lead.received[0]) / SECOND
        if np.array_equal(stream.order, self._lead.order):
            return _in_order(self._times, stream.values)
        lead_of = np.maximum.accumulate(self._received)
        times = received + np.interp(received, lead_of, _median(self._times - self._received))
        if self._stamped and stream.is_stamped:
            own = (stream.stamps - self._origin) / SECOND
            if np.median(np.abs(own - times)) < _SAME_CLOCK:
                times = np.where(np.abs(own - times) < _SAME_CLOCK, own, times)
        return _in_order(times, stream.values)

    def command_track(self, stream: Stream, notes: list[str]) -> Track:
        """As `track`, but in lockstep each command belongs to the measurement that it answers."""
        if stream.is_stamped or not self._is_lockstep(stream):
            return self.track(stream)
        lead = self._lead
        if (np.diff(lead.received) > 0).all():
            answered = np.searchsorted(lead.received, stream.received, "right") - 1
        else:
            answered = np.searchsorted(lead.order, stream.order) - 1
        answered = _in_turn(answered, self._times)
        values = np.full(len(lead), np.nan)
        within = (answered >= 0) & (answered < len(lead))
        values[answered[within]] = stream.values[within]
        notes.append(f"paired {stream.topic} with {lead.topic} by order, as the run is in lockstep")
        return _in_order(self._times, values)

    def _is_lockstep(self, commands: Stream) -> bool:
        """About one command for each step, at receive times that do not follow the stamps."""
        lead = self._lead
        if not self._stamped or len(commands) < 2:
            return False
        first, last = np.searchsorted(lead.order, commands.order[[0, -1]])
        rows = slice(max(first - 1, 0), last + 1)
        steps, waits = np.diff(self._times[rows]), np.diff(self._received[rows])
        # Resets and lost messages leave some steps without a command.
        if not len(steps) or abs(len(commands) - len(steps)) > 0.15 * len(steps) + 1:
            return False
        # Under simulated time a command is received at the very time of some measurement.
        frozen = np.isin(commands.received, lead.received).mean() > 0.9
        # A real-time run keeps the pace of its stamps, but for the jitter of its transport.
        off_pace = np.median(np.abs(waits - steps)) / max(np.median(steps), 1e-9)
        turns = np.diff(np.searchsorted(lead.order, commands.order)) == 1
        drifts = abs(np.median(waits) - np.median(steps)) > 0.03 * np.median(steps)
        return bool(frozen or off_pace > 0.3 or (drifts and turns.mean() > 0.9))


def _in_turn(latest: Indices, times: Array) -> Indices:
    """The measurement that each command answers, from the latest one received before it.

    Topics overtake each other on their way, but in lockstep command n still answers turn n + c,
    where c changes only when a message is lost. The last measurement before a reset may or may not
    be a turn, so both counts are tried.
    """
    steps = np.diff(times)
    stepped = np.flatnonzero(np.append(steps < 1.5 * np.median(steps), True))
    count, pairings = np.arange(len(latest)), []
    for turns in (stepped, np.arange(len(times))):
        offsets = np.searchsorted(turns, latest, "right") - 1 - count
        size = min(_STRETCH, len(offsets) // 2)
        first, last = (int(np.median(end)) for end in (offsets[:size], offsets[-size:]))
        turn = count + (first if first == last else _median(offsets).astype(np.int64))
        within = (turn >= 0) & (turn < len(turns))
        pairings.append((abs(last - first), np.where(within, turns[np.where(within, turn, 0)], -1)))
    return min(pairings, key=lambda pairing: pairing[0])[1]


def _in_order(times: Array, values: Array) -> Track:
    order = np.argsort(times, kind="stable")
    return Track(times[order], values[order])


def _median(values: Array | Indices) -> Array:
    """A running median. It leaves steps and steady drifts as they are."""
    padded = np.pad(values, _SMOOTHED // 2, mode="edge")
    return np.asarray(np.median(sliding_window_view(padded, _SMOOTHED), axis=1))
