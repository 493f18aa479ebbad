"""Keeping polynomials from exploding outside the data."""

from dataclasses import dataclass

from koopman_id.model.dictionaries.base import Dictionary
from koopman_id.model.dictionaries.signals import Signals, Term


@dataclass(frozen=True)
class Clamped(Dictionary):
    """The same functions, but products see outputs and increments clipped to the training range.

    Within the data nothing changes. Beyond it the model goes on linearly, where a polynomial would
    soon run away.

    Args:
        inner: The dictionary whose products are clipped.
    """

    inner: Dictionary

    def terms(self, signals: Signals) -> list[Term]:
        return [
            tuple(sorted(map(signals.clamped, term))) if len(term) > 1 else term
            for term in self.inner.terms(signals)
        ]

    def count(self, signals: Signals) -> int:
        return self.inner.count(signals)

    def __str__(self) -> str:
        return f"Clamped({self.inner})"
