"""Harmonics of angles."""

from collections.abc import Sequence
from dataclasses import dataclass

from koopman_id.model.dictionaries.base import Dictionary
from koopman_id.model.dictionaries.signals import Selection, Signals, Term


@dataclass(frozen=True)
class Trigonometric(Dictionary):
    """1, sin(k a) and cos(k a) for k up to `order`, of each chosen signal a.

    Args:
        order: The highest harmonic, at least 1.
        of: Names of signals in radians. By default the angles or, if there are none, all outputs.

    Raises:
        SettingError: If an argument is out of range, or `of` is not made of names.
    """

    order: int
    of: Selection = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_whole("order")

    def terms(self, signals: Signals) -> list[Term]:
        waves = [
            (signals.harmonic(name, wave, order),)
            for order in range(1, self.order + 1)
            for name in self._angles(signals)
            for wave in ("sin", "cos")
        ]
        return [(), *waves]

    def count(self, signals: Signals) -> int:
        return 1 + 2 * self.order * len(self._angles(signals))

    def _angles(self, signals: Signals) -> Sequence[str]:
        if self.of is None:
            return signals.embedding.angles or signals.embedding.output_names
        return [self.of] if isinstance(self.of, str) else self.of
