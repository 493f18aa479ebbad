"""Excitation that is fit for a real robot: paced, bounded, and quick to stop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import KoopmanError, SettingError
from koopman_core.limits import Limits, SetPoints
from koopman_core.measurements import Measurement
from koopman_core.settings import parameter
from koopman_id.data.episodes import indices_of
from koopman_id.recording.excitation import Excitation
from koopman_id.recording.pairing import TOLERANCE


@dataclass(frozen=True)
class ProbingSettings(SetPoints, Limits):
    """How long and how fast to excite, within which limits."""

    sample_time: float = parameter(0.05, "Seconds between commands.", range=(1e-4, 3600.0))
    snapshots: int = parameter(12000, "Random commands to send.", range=(1, math.inf))
    seed: int = parameter(0, "For the random commands.", range=(0, math.inf))
    episode_steps: int = parameter(
        0, "For a simulator with the same parameter: its steps per episode.", range=(0, math.inf)
    )


class Probing:
    """Answers one measurement per sample time with a command, and checks all the others.

    Args:
        outputs: The names of signals to measure besides those that the settings name.
        input_names: For messages; empty numbers the inputs.

    Attributes:
        output_names: The signals that each measurement must have, in order.
        sent: Random commands so far.
        finished: All are sent, and the last command was the safe one.
    """

    def __init__(
        self,
        settings: ProbingSettings,
        outputs: Sequence[str] = (),
        input_names: Sequence[str] = (),
    ) -> None:
        self._settings = s = settings
        inputs, bounded = len(s.input_min), len(s.bounded_outputs)
        if not inputs or len(s.input_max) != inputs:
            raise SettingError("set input_min and input_max, with one number for each input")
        if len(input_names) not in (0, inputs):
            raise SettingError(f"input_min has {inputs} numbers for {', '.join(input_names)}")
        s.check_start(s.safe_mode, input_names or [f"u{number + 1}" for number in range(inputs)])
        if bounded and not (s.output_min or s.output_max):
            raise SettingError("bounded_outputs needs output_min, output_max or both")
        self._max_step = _spread("input_rate", s.input_rate, inputs, math.inf) * s.sample_time
        self._safe = _spread("safe_command", s.safe_command, inputs, 0.0)
        self._lowest = _spread("output_min", s.output_min, bounded, -math.inf)
        self._highest = _spread("output_max", s.output_max, bounded, math.inf)
        if not np.isfinite(self._safe).all():
            raise SettingError(f"safe_command must be finite, not {list(s.safe_command)}")
        self._excitation = Excitation(s.input_min, s.input_max, s.seed, self._max_step)

        self.output_names = tuple(dict.fromkeys((*s.bounded_outputs, *s.start_from, *outputs)))
        self._start = indices_of(s.start_from, self.output_names, "output")
        self._bounded = indices_of(s.bounded_outputs, self.output_names, "output")
        self.sent, self.finished = 0, False
        self._period, self._spacing = s.sample_time * 1e9, 0.0
        self._last: Array | None = None
        self._stamp: int | None = None
        self._due: int | None = None
        self._steps, self._is_ending = 0, False

    def answer(self, measurement: Measurement) -> Array | None:
        """Check the measurement, and return the command to send if one is due."""
        self.check(measurement)
        if not self._is_due(measurement.stamp):
            return None
        if self._last is None:
            self._last = measurement.values[self._start] if self._start.size else self._safe
            self._excitation.restart(self._last)
        chosen = None if self._is_ending else self.choose(measurement)
        self._is_ending = chosen is None
        target = np.asarray(self.stop()) if chosen is None else chosen
        self._last = np.clip(target, self._last - self._max_step, self._last + self._max_step)
        if self._is_ending:
            self.finished = np.array_equal(self._last, target)
        return self._last

    def stop(self) -> Array | None:
        """The safe command, whatever the rate; None if the robot has not been commanded."""
        holding = self._last is None or self._settings.safe_mode == "hold"
        return self._last if holding else self._safe

    def choose(self, measurement: Measurement) -> Array | None:
        """The command to aim for, which counts as sent; None when it is time to end."""
        if self.sent >= self._settings.snapshots:
            return None
        if self._steps == self._settings.episode_steps != 0:
            self._steps = 0  # The simulator answers this command with a new pose.
            self._excitation.restart(self.stop())
            return self.stop()
        self.sent, self._steps = self.sent + 1, self._steps + 1
        return self._excitation.next()

    def progress(self) -> str:
        """How far the run has come, for the log."""
        return f"sent {self.sent} of {self._settings.snapshots} commands"

    def check(self, measurement: Measurement) -> None:
        """Take in a measurement. A `KoopmanError` means: send `stop()` at once."""
        if not np.isfinite(measurement.values).all():
            raise KoopmanError("a measurement is not finite; check the robot's driver")
        if self._stamp is not None and measurement.stamp < self._stamp - self._period:
            raise KoopmanError("the measurements' clock jumped back; start again")
        values = measurement.values[self._bounded]
        for index in np.flatnonzero((values < self._lowest) | (values > self._highest)):
            raise KoopmanError(
                f"{self._settings.bounded_outputs[index]} is {values[index]:.4g}, outside "
                f"{self._lowest[index]:g} to {self._highest[index]:g}; "
                "bring it back inside, and narrow input_min and input_max"
            )
        if self._stamp is not None and measurement.stamp != self._stamp:
            self._spacing = min(measurement.stamp - self._stamp, self._period)
        self._stamp = measurement.stamp

    def _is_due(self, stamp: int) -> bool:
        """Pick the measurement nearest each point of an even grid, as the recorder expects."""
        if self._due is not None and stamp + self._spacing / 2 < self._due:
            return False
        if self._due is None or stamp - self._due > TOLERANCE * self._period:
            self._due = stamp
        self._due += round(self._period)
        return True


def _spread(name: str, values: tuple[float, ...], count: int, default: float) -> Array:
    if len(values) not in (0, count) and not (count and len(values) == 1):
        raise SettingError(f"{name} has {len(values)} numbers for {count} signals")
    return np.broadcast_to(np.array(values or default, dtype=float), count).copy()
