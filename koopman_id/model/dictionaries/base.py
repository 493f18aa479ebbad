"""What a dictionary is, and how two combine."""

from abc import ABC, abstractmethod
from dataclasses import MISSING, dataclass, fields
from typing import TYPE_CHECKING

from koopman_core.errors import SettingError

if TYPE_CHECKING:
    from koopman_id.model.dictionaries.signals import Signals, Term


@dataclass(frozen=True)
class Dictionary(ABC):
    """A recipe for observables. `a + b` has the functions of both, `a * b` all their products.

    A model's lifted state always starts with the constant and the state itself.
    """

    @abstractmethod
    def terms(self, signals: "Signals") -> "list[Term]":
        """The functions, each a product of factors known to `signals`."""

    def count(self, signals: "Signals") -> int:
        """At most how many terms there are. Quick, however many that is."""
        return len(self.terms(signals))

    def __add__(self, other: "Dictionary") -> "Dictionary":
        return Union(self, other)

    def __mul__(self, other: "Dictionary") -> "Dictionary":
        return Product(self, other)

    def __str__(self) -> str:
        """The text that `fit` takes in place of this dictionary."""
        arguments = [
            repr(value) if field.default is MISSING else f"{field.name}={value!r}"
            for field in fields(self)
            if (value := getattr(self, field.name)) != field.default
        ]
        return f"{type(self).__name__}({', '.join(arguments)})"

    def __post_init__(self) -> None:
        chosen = getattr(self, "of", None)
        names = [chosen] if isinstance(chosen, str) else chosen
        if names is not None and not (
            isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names)
        ):
            raise SettingError(f"{self}: `of` takes the names of signals or of groups")

    def _require_whole(self, name: str, least: int = 1) -> None:
        value = getattr(self, name)
        if not hasattr(value, "__index__") or value < least:
            raise SettingError(f"{self}: the {name} must be a whole number, at least {least}")


@dataclass(frozen=True)
class Union(Dictionary):
    left: Dictionary
    right: Dictionary

    def terms(self, signals: "Signals") -> "list[Term]":
        return list(dict.fromkeys(self.left.terms(signals) + self.right.terms(signals)))

    def count(self, signals: "Signals") -> int:
        return self.left.count(signals) + self.right.count(signals)

    def __str__(self) -> str:
        return f"{self.left} + {self.right}"


@dataclass(frozen=True)
class Product(Dictionary):
    left: Dictionary
    right: Dictionary

    def terms(self, signals: "Signals") -> "list[Term]":
        left, right = self.left.terms(signals), self.right.terms(signals)
        return list(dict.fromkeys(tuple(sorted(a + b)) for a in left for b in right))

    def count(self, signals: "Signals") -> int:
        return self.left.count(signals) * self.right.count(signals)

    def __str__(self) -> str:
        sides = (self.left, self.right)
        return " * ".join(f"({side})" if isinstance(side, Union) else str(side) for side in sides)
