"""Telling a frozen measurement from a robot at rest, without a model.

A signal is frozen when it repeats its value, to the last bit, for longer than its own past makes
credible. That length is counted in sweeps of the command, so a robot that is left alone may rest
for ever. How often the signal has sat out a sweep gives the chance that it sits out the next
(Laplace's rule of succession), so stiction and coarse encoders raise their own threshold.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from koopman_core.arrays import Array
from koopman_core.measurements import Measurement
from koopman_core.phrases import listed

# A sweep ends when the inputs have covered this much of their range, on average. Under random
# excitation that takes about as long as one level is held, so sweeps are nearly independent.
_SWEEP = 0.2
_ALARM = math.log(1e7)  # Surprise. An hour's recording has some ten thousand chances to rest.
_SUSPICION = math.log(10)  # Enough at the end of a recording, where only a few samples are lost.
_DEAD_STOP = math.log(1e5)  # What it adds to stop at speed, as otherwise only a collision does.
_LEAST_SWEEPS = 2  # Since a rest may begin just before the first of them ends.
_EXPECTED_MOVES = 5  # Sweeps credited to the robot as a whole: it is meant to answer its commands.
_AT_SPEED = 0.25  # Of the signal's mean speed, or mean travel in a sweep.
_SUDDEN = 5.0  # Times the mean change of speed from one message to the next.
_FLUENT = 20  # Messages in a row with a new value, which a coarse encoder lacks before a stop.
_REVERSALS = 3  # Before a signal counts as driven by the commands, unlike a gripper that closes.
_PATIENCE = 100  # Samples without a sweep, after which no more evidence is to be expected.

_Flags = NDArray[np.bool_]


class FreezeWatch:
    """Judges each signal and, in the last entry of its arrays, all of them together.

    Args:
        names: The signals of each measurement.
        sample_time: Seconds from one command to the next.
    """

    def __init__(self, names: Sequence[str], sample_time: float) -> None:
        self._names, self._patience = tuple(names), _PATIENCE * sample_time * 1e9
        self._sweeps, self._motion = _Sweeps(), _Motion(len(names))
        size = len(names) + 1
        self._moved, self._stayed, self._rest, self._surprise = np.zeros((4, size))  # By sweep.
        self._moved[-1] = _EXPECTED_MOVES
        self._changed, self._dead, self._credible, self._frozen = np.zeros((4, size), bool)
        self._credible[-1] = True
        self._since = np.zeros(size, dtype=np.int64)
        self._swept_at = self._now = 0

    @property
    def is_frozen(self) -> bool:
        """Whether any signal is."""
        return bool(self._frozen.any())

    def command(self, values: Array) -> None:
        """Take in a finite command."""
        if not self._sweeps.completes(values):
            return
        still = ~self._changed
        self._surprise += still * self._surprise_of_staying()
        self._stayed += still & ~self._frozen
        self._moved += self._changed
        self._rest += still
        self._changed[:], self._swept_at = False, self._now
        self._motion.end_sweep()
        evident = (self._evidence() > _ALARM) & (self._rest >= _LEAST_SWEEPS)
        self._frozen |= evident & self._may_alarm()

    def measure(self, measurement: Measurement) -> None:
        """Take in a measurement. One that is not finite is passed over."""
        if not np.isfinite(measurement.values).all():
            return
        self._now = measurement.stamp
        if (motion := self._motion).last is None:
            self._since[:] = self._now
        changed, dead = motion.add(measurement)
        changed = np.append(changed, changed.any())
        self._changed |= changed
        self._since[changed] = self._now
        self._rest[changed] = self._surprise[changed] = 0
        self._dead = ~changed & (self._dead | np.append(dead, dead.any()))
        self._frozen &= ~changed
        self._frozen[-1] |= self._dead[-1] and self._now - self._since[-1] > self._patience
        # One signal among others may have run out of motion that the commands did not cause.
        self._credible[:-1] = np.where(changed[:-1], motion.is_lively(), self._credible[:-1])

    def verdict(self) -> str:
        """A sentence on the signals that are frozen; empty if there are none."""
        if not (frozen := self._frozen).any():
            return ""
        names = [name for name, it in zip(self._names, frozen, strict=False) if it or frozen[-1]]
        seconds = (self._now - self._since[frozen].max()) / 1e9
        return (
            f"{listed(names, 4)} stayed frozen for {seconds:.1f} s while the commands changed; "
            "check the driver, that the drives are on, and that the inputs overcome friction"
        )

    def doubt(self, at_end: bool = False) -> int | None:
        """The stamp after which some signal may turn out to have been frozen, if there is one.

        Args:
            at_end: No more will come, so count only the rests that have some evidence against them.
        """
        waited = self._now - np.maximum(self._since, self._swept_at)
        doubtful = self._may_alarm() & (self._since < self._now) & (waited <= self._patience)
        if at_end:
            doubtful &= self._evidence() + self._surprise_of_staying() > _SUSPICION
        doubtful |= self._frozen
        return int(self._since[doubtful].min()) if doubtful.any() else None

    def _may_alarm(self) -> _Flags:
        """A signal that has hardly ever moved, such as an idle gripper, is free to stay put."""
        seasoned = self._rest < self._moved
        seasoned[-1] = True
        return self._credible & seasoned

    def _surprise_of_staying(self) -> Array:
        return -np.log((self._stayed + 1) / (self._stayed + self._moved + 2))

    def _evidence(self) -> Array:
        return self._surprise + _DEAD_STOP * self._dead


class _Sweeps:
    """Cuts the commands into stretches over which they vary enough to move a robot."""

    def __init__(self) -> None:
        self._ever: Array | None = None  # The least and the greatest of each input.
        self._lately = np.zeros(0)

    def completes(self, values: Array) -> bool:
        if self._ever is None:
            self._ever, self._lately = np.array([values, values]), np.array([values, values])
        for low, high in (self._ever, self._lately):
            np.minimum(low, values, out=low)
            np.maximum(high, values, out=high)
        ever, lately = np.ptp(self._ever, axis=0), np.ptp(self._lately, axis=0)
        if not ever.any() or np.mean(lately[ever > 0] / ever[ever > 0]) < _SWEEP:
            return False
        self._lately[:] = values
        return True


class _Motion:
    """How each signal has been moving, to tell how it came to rest."""

    def __init__(self, size: int) -> None:
        self.last: Measurement | None = None
        self._speed, self._streak, self._heading, self._reversals = np.zeros((4, size))
        self._count, self._speeds, self._jolts = np.zeros((3, size))  # Sums over the changes.
        self._travel, self._last_travel, self._travels, self._squares = np.zeros((4, size))
        self._low, self._high = np.full(size, np.inf), np.full(size, -np.inf)

    def add(self, measurement: Measurement) -> tuple[_Flags, _Flags]:
        """Which signals have changed, and which have just stopped dead."""
        last, self.last = self.last or measurement, measurement
        step = measurement.values - last.values
        speed, changed = step / max(abs(measurement.stamp - last.stamp), 1), step != 0
        before = np.abs(self._speed) * self._count
        # A velocity does end abruptly, but at zero, and a position at an end stop. All zeros are
        # a driver that has given up.
        values = measurement.values
        self._low, self._high = np.minimum(self._low, values), np.maximum(self._high, values)
        counts = (values != 0) & (self._low < values) & (values < self._high)
        counts |= len(values) > 1 and not values.any()
        halted = ~changed & counts & (self._streak >= _FLUENT) & (before > _AT_SPEED * self._speeds)
        dead = halted & ((before > _SUDDEN * self._jolts) | (halted.sum() > 1))
        self._count += changed
        self._speeds += np.abs(speed)
        self._jolts += changed * np.abs(speed - self._speed)
        self._travel += np.abs(step)
        self._reversals += step * self._heading < 0
        self._heading = np.where(changed, step, self._heading)
        self._speed, self._streak = speed, changed * (self._streak + 1)
        return changed, dead

    def end_sweep(self) -> None:
        self._travels += self._travel
        self._squares += self._travel**2  # For a mean in which idle sweeps have no weight.
        self._last_travel, self._travel = self._travel, np.zeros_like(self._travel)

    def is_lively(self) -> _Flags:
        """Which signals go to and fro, and lately about as much as they usually do."""
        lately = (self._travel + self._last_travel) * self._travels
        return (lately > _AT_SPEED * self._squares) & (self._reversals >= _REVERSALS)
