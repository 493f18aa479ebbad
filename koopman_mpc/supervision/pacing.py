"""Which measurements of a faster stream to act on, going by their stamps."""

# How quickly the beat follows the stream. A driver's clock drifts against the model's sample
# time, and a fixed beat would now and then lose a period to that.
_PULL = 0.1
_JITTER = 0.25  # Periods. A stamp counts for the next beat only from this far past the middle.


class Pacer:
    """Picks the measurement nearest to each beat. All times are nanoseconds."""

    def __init__(self, period: float) -> None:
        self.period = period
        self.restart()

    def restart(self) -> None:
        """Take the next measurement, and count the beats from it."""
        self._last: int | None = None
        self._beat = 0.0
        self._spacing: float | None = None

    def periods(self, stamp: int) -> int:
        """How many beats have come since the last measurement picked; 0 means pass this one over.

        The stamps must increase.
        """
        if self._last is None:
            self._last, self._beat = stamp, self.period
            return 1
        # The beat counts from the last stamp, as a float cannot hold nanoseconds since 1970.
        gap, self._last = stamp - self._last, stamp
        spacing = min(gap, self.period)
        self._spacing = spacing if self._spacing is None else 0.9 * self._spacing + 0.1 * spacing
        lateness = gap - self._beat
        if lateness < -self._spacing / 2:
            self._beat = -lateness
            return 0
        skipped = max(0, round(lateness / self.period - _JITTER))
        self._beat = self.period if skipped else self.period - (1 - _PULL) * lateness
        return 1 + skipped
