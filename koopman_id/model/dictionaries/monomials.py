"""Polynomial dictionaries."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

from koopman_id.model.dictionaries.base import Dictionary
from koopman_id.model.dictionaries.signals import Selection, Signals, Term


@dataclass(frozen=True)
class Monomials(Dictionary):
    """Every product of the chosen signals up to `degree`, the constant included.

    Args:
        degree: The most factors in a product, at least 1.
        of: Names of signals, or of the groups "outputs", "velocities", "past_inputs", "past",
            "state" and "inputs". By default the outputs, and a nonlinear model's inputs.

    Raises:
        SettingError: If an argument is out of range, or `of` is not made of names.
    """

    degree: int
    of: Selection = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_whole("degree")

    def terms(self, signals: Signals) -> list[Term]:
        factors = sorted(signals.select(self.of))
        return [
            term
            for degree in range(self.degree + 1)
            for term in combinations_with_replacement(factors, degree)
        ]

    def count(self, signals: Signals) -> int:
        return comb(len(signals.select(self.of)) + self.degree, self.degree)


class Powers(Monomials):
    """Each chosen signal's own powers up to `degree`, without products of different signals.

    Args:
        degree: The highest power, at least 1.
        of: As for `Monomials`.
    """

    def terms(self, signals: Signals) -> list[Term]:
        return [
            (f,) * power for power in range(1, self.degree + 1) for f in signals.select(self.of)
        ]

    def count(self, signals: Signals) -> int:
        return len(signals.select(self.of)) * self.degree


@dataclass(frozen=True)
class Velocities(Dictionary):
    """The outputs' last increments, y[k] - y[k-1]. Needs a delay.

    `Velocities() * Monomials(2)` gives a mechanism its pose-dependent inertia.
    """

    def terms(self, signals: Signals) -> list[Term]:
        return [(factor,) for factor in signals.select("velocities")]
