"""A problem's limits as a number for each signal."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import SettingError
from koopman_id.data.episodes import indices_of
from koopman_mpc.objective import expand
from koopman_mpc.problem import Problem


class Bounds(NamedTuple):
    """All are in the signals' own units.

    Attributes:
        inputs, outputs: The least and the greatest value, perhaps infinite; shape (2, signals).
        max_step: The most that each input may change in one step.
        safe: The constant safe command.
        rest: The input under which the robot is taken to be at rest when it starts.
    """

    inputs: Array
    outputs: Array
    max_step: Array
    safe: Array
    rest: Array

    @classmethod
    def of(
        cls, limits: Problem, outputs: Sequence[str], inputs: Sequence[str], sample_time: float
    ) -> "Bounds":
        """Raises `SettingError` for limits that are missing, miscounted or out of order."""
        spread = partial(expand, limits)
        low, high = spread("input_min", inputs, -np.inf), spread("input_max", inputs, np.inf)
        if not np.all(np.isfinite(low) & np.isfinite(high) & (low <= high)):
            raise SettingError("learning needs a finite input_min, and an input_max above it")
        bounded, span = limits.bounded_outputs, np.tile([[-np.inf], [np.inf]], len(outputs))
        least, most = spread("output_min", bounded, -np.inf), spread("output_max", bounded, np.inf)
        for name, a, b in zip(bounded, least, most, strict=True):
            if not a < b or (np.isinf(a) and np.isinf(b)):
                raise SettingError(f"{name} needs an output_min, an output_max above it, or both")
        span[:, indices_of(bounded, outputs, "output")] = least, most
        max_step = spread("input_rate", inputs, np.inf) * sample_time
        if np.any(max_step <= 0):
            raise SettingError(f"input_rate must be positive, not {list(limits.input_rate)}")
        wanted = spread("safe_command", inputs, 0.0)
        safe = np.clip(wanted, low, high)
        if limits.safe_command and np.any(safe != wanted):
            raise SettingError(f"safe_command {wanted.tolist()} is beyond the input bounds")
        # Bounds on set points, and bounds that leave out zero, lie around a working point.
        idles = bool(limits.safe_command) or limits.safe_mode != "hold"
        rest = np.where(idles & (safe == wanted), safe, (low + high) / 2)
        return cls(np.array([low, high]), span, max_step, safe, rest)

    def relative(self, origin: Array, rest: Array) -> "Bounds":
        """With outputs that count from `origin`, inputs from `self.rest`, and another `rest`."""
        inputs, outputs = self.inputs - self.rest, self.outputs - origin
        return Bounds(inputs, outputs, self.max_step, self.safe - self.rest, rest - self.rest)

    def limit(self, command: Array, last: Array) -> Array:
        """The nearest command that keeps to the rate after `last`, and to the bounds above all."""
        return command.clip(last - self.max_step, last + self.max_step).clip(*self.inputs)

    def violation(self, outputs: Array) -> float:
        """How far the outputs are beyond their limits."""
        return float(
            np.maximum(self.outputs[0] - outputs, outputs - self.outputs[1]).max(initial=0)
        )
