"""Which command acted between two measurements.

Commands carry no stamp, so each takes that of the last measurement sent before it. The result
depends on that order and on the stamps alone, and so is the same live and from a bag.
"""

import itertools
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array
from koopman_core.measurements import Measurement

TOLERANCE = 0.25  # Sample times that a stamp may be off its grid. At 0.5, two samples would fit.
_STREAM = 3  # So many commands within one sample time are a faster stream, not a late command.

GAP = "no measurement one sample time after another"
UNKNOWN = "no recent and valid command"
SHARED = "the command changed between two samples"


class Transition(NamedTuple):
    """`command` was held from the measurement `before` to the measurement `after`."""

    episode: int
    before: Measurement
    command: Array
    after: Measurement


@dataclass
class _Moment:
    measurement: Measurement
    commands: list[Array | None] = field(default_factory=list)  # Sent before the next measurement.

    @property
    def stamp(self) -> int:
        return self.measurement.stamp


class Pairing:
    """Cuts a stream of measurements and commands into transitions one sample time long.

    An episode starts at a measurement that a command follows. Where measurements are faster than
    the sample time, those that commands follow are preferred. A faster stream of commands is
    averaged. A transition whose command is in any doubt is left out, and ends its episode.

    Args:
        command_timeout: Seconds for which the plant holds a command that no other follows.

    Attributes:
        breaks: How often each reason has ended an episode.
    """

    def __init__(self, sample_time: float, command_timeout: float) -> None:
        self.breaks: Counter[str] = Counter()
        self._period = round(sample_time * 1e9)
        self._tolerance = TOLERANCE * self._period
        self._longest_hold = max(0.0, command_timeout * 1e9 - self._tolerance)
        self._moments: list[_Moment] = []
        self._due: int | None = None  # When the next sample is expected; None between episodes.
        self._held: tuple[int, Array] | None = None
        self._episode = -1
        self._episode_is_empty = True

    def command(self, values: Array | None) -> None:
        """Take a command; None stands for one that is not valid."""
        if self._moments:
            self._moments[-1].commands.append(values)

    def measure(self, measurement: Measurement) -> list[Transition]:
        """Take a measurement, and return the transitions that it settles."""
        elapsed = measurement.stamp - self._moments[-1].stamp if self._moments else 1
        if elapsed == 0:
            return []
        finite = np.isfinite(measurement.values).all()
        settled = [] if finite and elapsed > 0 else self.interrupt()
        if finite:
            self._moments.append(_Moment(measurement))
        # After so long a step, no second measurement is to be expected near the same sample.
        return settled + self._cut(eager=elapsed > 2 * self._tolerance)

    def interrupt(self) -> list[Transition]:
        """End the episode, and return the transitions that were waiting for more measurements."""
        settled = self._cut(eager=True)
        self._moments.clear()
        self._due = None
        return settled

    def _cut(self, eager: bool) -> list[Transition]:
        transitions = []
        while (due := self._next_due()) is not None:
            overdue = self._moments[-1].stamp - due
            if overdue < -self._tolerance or (overdue <= self._tolerance and not eager):
                break
            end = self._sample_near(due)
            command = GAP if end is None else self._command_until(end)
            if isinstance(command, str):
                self.breaks[command] += 1
                self._due = None
                del self._moments[0]
                continue
            self._episode += self._episode_is_empty
            self._episode_is_empty = False
            before = self._moments[0].measurement
            del self._moments[:end]
            after = self._moments[0].measurement
            transitions.append(Transition(self._episode, before, command, after))
            self._due = due + self._period
        return transitions

    def _next_due(self) -> int | None:
        """Between episodes, look for the start of the next."""
        if self._due is None:
            while len(self._moments) > 1 and not self._moments[0].commands:
                del self._moments[0]
            if len(self._moments) > 1:
                self._due = self._moments[0].stamp + self._period
                self._held, self._episode_is_empty = None, True
        return self._due

    def _sample_near(self, due: int) -> int | None:
        near = [
            (not moment.commands, abs(moment.stamp - due), index)
            for index, moment in enumerate(self._moments)
            if index and abs(moment.stamp - due) <= self._tolerance
        ]
        return min(near)[-1] if near else None

    def _command_until(self, end: int) -> Array | str:
        """The command that acted up to that moment, or the reason why none can be named."""
        commands, durations, count = [], [], 0
        for moment, following in itertools.pairwise(self._moments[: end + 1]):
            valid = [command for command in moment.commands if command is not None]
            if valid:
                self._held = moment.stamp, valid[-1]
            if (
                self._held is None
                or len(valid) < len(moment.commands)
                or moment.stamp - self._held[0] > self._longest_hold
            ):
                return UNKNOWN
            acting = valid or [self._held[1]]
            commands += acting
            durations += [(following.stamp - moment.stamp) / len(acting)] * len(acting)
            count += len(valid)
        if all(np.array_equal(command, commands[0]) for command in commands[1:]):
            return commands[0]
        return np.average(commands, axis=0, weights=durations) if count >= _STREAM else SHARED
