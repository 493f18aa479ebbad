"""The model structures that the search tries."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product, takewhile

from koopman_id.basis import Basis
from koopman_id.dictionaries import (
    Clamped,
    Dictionary,
    Monomials,
    RadialBasis,
    RandomFourier,
    Trigonometric,
)
from koopman_id.dictionaries.signals import Signals
from koopman_id.embedding import Embedding
from koopman_id.episodes import Dataset
from koopman_id.model import basis_size

DELAYS = (0, 1, 2, 4, 8, 16)
DEGREES = (2, 3, 4, 5, 7)
GAUSSIAN_SIZES = (25, 100, 300)


@dataclass(frozen=True)
class Candidate:
    """A structure whose ridge is yet to be chosen."""

    kind: str
    dictionary: Dictionary
    embedding: Embedding

    @property
    def is_plain_linear(self) -> bool:
        """Whether it is an ARX model, the same whether it relifts or not."""
        return self.kind == "linear" and self.dictionary == Monomials(1)

    @property
    def relift(self) -> bool:
        """A linear model is judged as kmpc will use it, and the others as rti will."""
        return self.kind != "linear" or self.is_plain_linear

    def basis(self, data: Dataset) -> Basis:
        return Basis(data, self.kind, self.dictionary, self.embedding)

    def most_functions(self) -> int:
        """An upper bound on the model's size, found without building it."""
        signals = Signals(self.embedding, with_inputs=self.kind == "nonlinear")
        functions = self.dictionary.count(signals) + len(signals.linear)
        return basis_size(self.kind, functions, len(self.embedding.input_names))


Ladder = list[Candidate]
"""Ever larger members of one family of dictionaries."""


def ladders(kinds: Sequence[str], embeddings: Sequence[Embedding], largest: int) -> list[Ladder]:
    """The families beyond ARX, cut off where they pass `largest` functions."""
    result = []
    for embedding, kind in product(embeddings, kinds):
        for family in _families(kind, embedding):
            rungs = (Candidate(kind, dictionary, embedding) for dictionary in family)
            result.append(list(takewhile(lambda rung: rung.most_functions() <= largest, rungs)))
    return [ladder for ladder in result if ladder]


def _families(kind: str, embedding: Embedding) -> Iterator[list[Dictionary]]:
    linear, past = Monomials(1), Monomials(1, "past")
    # The latest increments stand in for the whole past, which may be long.
    motion = ("outputs", "velocities") if embedding.delays else ("outputs",)
    signals = (*motion, "inputs") if kind == "nonlinear" else motion
    if embedding.delays:
        # Linear in the past, with coefficients that depend on the present.
        degrees = ((2, 1), (3, 2), (4, 2), (5, 3))
        yield [
            Clamped(Monomials(present) + past * Monomials(factor)) for present, factor in degrees
        ]
        yield [Clamped(Monomials(degree, signals)) for degree in DEGREES]
    yield [Clamped(Monomials(degree)) for degree in DEGREES]
    if kind == "bilinear":
        yield [linear]
    if embedding.angles:
        yield [linear * Trigonometric(order) for order in (1, 2, 4)]
    yield [linear + RadialBasis(size, signals) for size in GAUSSIAN_SIZES]
    if not embedding.delays:
        yield [linear + RandomFourier(size, signals) for size in GAUSSIAN_SIZES]
