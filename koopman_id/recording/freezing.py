"""Telling a frozen measurement from a robot at rest, without a model.

A signal is frozen when it repeats its value, to the last bit, for longer than its own past makes
credible. That length is counted in sweeps of the command, so a robot that is left alone may rest
for ever. How often the signal has sat out a sweep gives the chance that it sits out the next
(Laplace's rule of succession), so stiction and coarse encoders raise their own threshold.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from koopman_core.arrays import Array
from koopman_core.measurements import Measurement
from koopman_core.phrases import listed

# A sweep ends when the inputs have covered this much of their range, on average. Under random
# excitation that takes about as long as one level is held, so sweeps are nearly independent.
_SWEEP = 0.2
_SHORTEST_SWEEP = 5.5  # Samples. A command that changes faster than that moves a robot less.
_ALARM = math.log(1e7)  # Surprise. An hour's recording has some ten thousand chances to rest.
_SUSPICION = math.log(10)  # Enough at the end of a recording, where only a few samples are lost.
_DEAD_STOP = math.log(1e5)  # What it adds to stop at speed, as otherwise only a collision does.
_LEAST_SWEEPS = 2  # Since a rest may begin just before the first of them ends.
_EXPECTED_MOVES = 5  # Sweeps credited to the robot as a whole: it is meant to answer its commands.
_AT_SPEED = 0.25  # Of the signal's mean speed, or mean travel in a sweep.
_SUDDEN = 5.0  # Times a message's mean change of speed: harder than the robot usually brakes.
_FLUENT = 20  # Messages in a row with a new value, which a coarse encoder lacks before a stop.
_REVERSALS = 3  # Before a signal counts as driven by the commands, unlike a gripper that closes.
_PATIENCE = 100  # Samples without a sweep, after which no more evidence is to be expected.


class FreezeWatch:
    """Judges each signal, and all of them together.

    Args:
        names: The signals of each measurement.
        sample_time: Seconds from one command to the next.

    Attributes:
        is_frozen: Whether any signal is.
    """

    def __init__(self, names: Sequence[str], sample_time: float) -> None:
        self.is_frozen = False
        self._names, self._patience = tuple(names), _PATIENCE * sample_time * 1e9
        self._sweeps = _Sweeps(_SHORTEST_SWEEP * sample_time * 1e9)
        self._signals = [_Signal() for _ in names]
        self._robot = _Rest(moved=_EXPECTED_MOVES)
        self._rests = (*self._signals, self._robot)
        self._now: int | None = None
        self._swept_at = 0

    def command(self, values: Array) -> None:
        """Take in a finite command."""
        if self._now is not None and self._sweeps.completes(values, self._now):
            self._swept_at = self._now
            for rest in self._rests:
                rest.end_sweep()
            self.is_frozen = any(rest.frozen for rest in self._rests)

    def measure(self, measurement: Measurement) -> None:
        """Take in a measurement. One that is not finite is passed over."""
        now, values, robot = measurement.stamp, measurement.values.tolist(), self._robot
        if not all(map(math.isfinite, values)):
            return
        if self._now is None:
            for signal, value in zip(self._signals, values, strict=True):
                signal.value = signal.low = signal.high = value
                signal.since = robot.since = self._now = now
            return
        elapsed, self._now = max(abs(now - self._now), 1), now
        gave_up = len(values) > 1 and not any(values)  # As a driver that has lost its hardware.
        halted, has_moved = [], False
        for signal, value in zip(self._signals, values, strict=True):
            if value != signal.value:
                signal.move(value, now, elapsed)
                has_moved = True
            elif signal.streak:
                halted += [signal] * (
                    signal.was_at_speed() and (gave_up or signal.is_in_the_open())
                )
                signal.streak = 0
        for signal in halted:
            signal.dead = len(halted) > 1 or signal.was_smooth()
        if has_moved:
            robot.end(now)
        else:
            robot.dead |= any(signal.dead for signal in halted)
            robot.frozen |= robot.dead and now - robot.since > self._patience
        if self.is_frozen or robot.frozen:
            self.is_frozen = any(rest.frozen for rest in self._rests)

    def verdict(self) -> str:
        """A sentence on the signals that are frozen; empty if there are none."""
        if not self.is_frozen or self._now is None:
            return ""
        signals = zip(self._names, self._signals, strict=True)
        names = [name for name, signal in signals if signal.frozen or self._robot.frozen]
        seconds = (self._now - max(rest.since for rest in self._rests if rest.frozen)) / 1e9
        return (
            f"{listed(names, 4)} stayed frozen for {seconds:.1f} s while the commands changed; "
            "check the driver, that the drives are on, and that the inputs overcome friction"
        )

    def doubt(self, at_end: bool = False) -> int | None:
        """The stamp after which some signal may turn out to have been frozen, if there is one.

        Args:
            at_end: No more will come, so count only the rests that are suspicious already.
        """
        now = self._now or 0

        def is_doubtful(rest: _Rest) -> bool:
            is_awaited = now - max(rest.since, self._swept_at) <= self._patience
            return is_awaited and rest.may_alarm() and (not at_end or rest.is_suspicious())

        resting = (rest for rest in self._rests if rest.since != now)
        return min((r.since for r in resting if r.frozen or is_doubtful(r)), default=None)


@dataclass
class _Rest:
    """How often something has sat out a sweep, and how surprising its present rest is."""

    moved: int = 0  # Sweeps.
    stayed: int = 0
    since: int = 0  # The stamp of its last change.
    length: int = 0  # Sweeps since then.
    surprise: float = 0.0
    has_changed: bool = False  # In this sweep.
    dead: bool = False  # It stopped in a way that mechanics does not explain.
    frozen: bool = False

    def end(self, stamp: int) -> None:
        self.since, self.length, self.surprise = stamp, 0, 0.0
        self.has_changed, self.dead, self.frozen = True, False, False

    def end_sweep(self) -> None:
        if self.has_changed:
            self.moved, self.has_changed = self.moved + 1, False
        elif not self.frozen:
            self.surprise += self._surprise_of_staying()
            self.stayed, self.length = self.stayed + 1, self.length + 1
            is_evident = self.surprise + _DEAD_STOP * self.dead > _ALARM
            self.frozen = is_evident and self.length >= _LEAST_SWEEPS and self.may_alarm()

    def may_alarm(self) -> bool:
        return True

    def is_suspicious(self) -> bool:
        return self.dead or self.surprise + self._surprise_of_staying() > _SUSPICION

    def _surprise_of_staying(self) -> float:
        return -math.log((self.stayed + 1) / (self.stayed + self.moved + 2))


@dataclass
class _Signal(_Rest):
    """With how it has been moving, to tell how it came to rest."""

    value: float = 0.0
    low: float = 0.0
    high: float = 0.0
    speed: float = 0.0  # At its last change.
    streak: int = 0  # Messages in a row that changed it.
    reversals: int = 0
    changes: int = 0
    speeds: float = 0.0  # A sum over the changes, as is the next.
    jolts: float = 0.0
    travel: float = 0.0  # In this sweep.
    last_travel: float = 0.0
    travels: float = 0.0  # A sum over the sweeps, as is the next.
    squared_travels: float = 0.0
    is_lively: bool = False

    def move(self, value: float, stamp: int, elapsed: int) -> None:
        speed = (value - self.value) / elapsed
        self.reversals += speed * self.speed < 0
        self.jolts += abs(speed - self.speed * bool(self.streak))
        self.speeds += abs(speed)
        self.travel += abs(value - self.value)
        self.changes, self.streak = self.changes + 1, self.streak + 1
        self.low, self.high = min(self.low, value), max(self.high, value)
        self.value, self.speed = value, speed
        # Against a mean in which idle sweeps have no weight.
        lately = (self.travel + self.last_travel) * self.travels
        self.is_lively = lately > _AT_SPEED * self.squared_travels
        self.end(stamp)

    def end_sweep(self) -> None:
        self.travels += self.travel
        self.squared_travels += self.travel * self.travel
        self.last_travel, self.travel = self.travel, 0.0
        super().end_sweep()

    def may_alarm(self) -> bool:
        """One signal among others may have run out of motion that no command caused."""
        return self.is_lively and self.reversals >= _REVERSALS and self.length < self.moved

    def was_at_speed(self) -> bool:
        return self.streak >= _FLUENT and abs(self.speed) * self.changes > _AT_SPEED * self.speeds

    def was_smooth(self) -> bool:
        return abs(self.speed) * self.changes > _SUDDEN * self.jolts

    def is_in_the_open(self) -> bool:
        """A velocity does end abruptly, but at zero, and so does a position at an end stop."""
        return self.value != 0 and self.low < self.value < self.high


class _Sweeps:
    """Cuts the commands into stretches over which they vary enough to move a robot."""

    def __init__(self, shortest: float) -> None:
        self._shortest, self._began = shortest, -math.inf
        self._ever: Array | None = None  # The least and the greatest of each input.
        self._lately = np.zeros(0)

    def completes(self, values: Array, stamp: int) -> bool:
        if self._ever is None:
            self._ever, self._lately = np.array([values, values]), np.array([values, values])
        for low, high in (self._ever, self._lately):
            np.minimum(low, values, out=low)
            np.maximum(high, values, out=high)
        if abs(stamp - self._began) < self._shortest:
            return False
        ever, lately = np.ptp(self._ever, axis=0), np.ptp(self._lately, axis=0)
        if not ever.any() or np.mean(lately[ever > 0] / ever[ever > 0]) < _SWEEP:
            return False
        self._lately[:], self._began = values, stamp
        return True
