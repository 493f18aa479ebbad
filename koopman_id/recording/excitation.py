"""Random inputs that make a system show its dynamics."""

import numpy as np
from numpy.typing import ArrayLike

from koopman_core.arrays import Array
from koopman_core.errors import SettingError

HOLD_STEPS = (1, 12)  # Samples that a level lasts: short ones stir fast modes, and long ones slow.


class Excitation:
    """Seeded random levels, each input holding its own for a random number of steps.

    Levels favour the middle of the range, where a controller spends most of its time.

    Args:
        lower: The least value of each input, in its own units; shape (inputs,).
        upper: The greatest, likewise.
        seed: The same seed gives the same inputs.
        max_step: The most that an input may change from one sample to the next. With it, the
            first input starts from `restart`'s value, or from the middle of the range.

    Raises:
        SettingError: The bounds are not finite and ordered, or the shapes disagree.
    """

    def __init__(
        self, lower: ArrayLike, upper: ArrayLike, seed: int = 0, max_step: ArrayLike | None = None
    ) -> None:
        self._lower, self._upper = np.array(lower, dtype=float), np.array(upper, dtype=float)
        self._max_step = np.array(np.inf if max_step is None else max_step, dtype=float)
        shape = self._lower.shape
        if len(shape) != 1 or self._upper.shape != shape or self._max_step.size not in (1, *shape):
            raise SettingError(
                "excitation needs a lower bound, an upper bound and a rate per input"
            )
        if not (
            np.isfinite(self._upper - self._lower).all() and np.all(self._lower <= self._upper)
        ):
            raise SettingError(
                f"excitation needs finite, ordered bounds, not {self._lower} to {self._upper}"
            )
        if not np.all(self._max_step > 0) or seed < 0:
            raise SettingError("the excitation's rate must be positive and its seed zero or more")
        self._random = np.random.default_rng(seed)
        self.restart()

    def restart(self, value: ArrayLike | None = None) -> None:
        """Begin a new episode.

        Args:
            value: Where the inputs are now, shape (inputs,); by default the middle of the range.
        """
        middle = (self._lower + self._upper) / 2
        self._value = middle if value is None else np.clip(value, self._lower, self._upper)
        self._level = middle.copy()
        self._steps_left = np.zeros(len(middle), dtype=int)

    def next(self) -> Array:
        """Advance by one sample.

        Returns:
            The inputs for the coming sample period, shape (inputs,).
        """
        due = self._steps_left <= 0
        fractions = self._random.triangular(0, 0.5, 1, len(due))
        self._level[due] = (self._lower + fractions * (self._upper - self._lower))[due]
        self._steps_left[due] = self._random.integers(*HOLD_STEPS, len(due), endpoint=True)[due]
        self._steps_left -= 1
        self._value = np.clip(
            self._level, self._value - self._max_step, self._value + self._max_step
        )
        return self._value.copy()
