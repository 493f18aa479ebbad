"""The model structures that the search tries."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product, takewhile

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from koopman_id.data.episodes import Dataset
from koopman_id.fitting.basis import Basis
from koopman_id.model.dictionaries import (
    Clamped,
    Dictionary,
    Monomials,
    Powers,
    RadialBasis,
    RandomFourier,
    Trigonometric,
)
from koopman_id.model.dictionaries.signals import Signals
from koopman_id.model.embedding import Embedding
from koopman_id.model.kinds import basis_size

DEGREES = (2, 3, 4, 5, 7)  # beyond these, polynomials only oscillate
WELL_EXCITED = 0.06  # the weakest pattern in a window of inputs, relative to their spread
LARGEST_HANDICAP = 1.5  # a past that clearly predicts better may still win
GAUSSIAN_SIZES = (25, 100, 300)  # each rung about as many times larger as a polynomial's


@dataclass(frozen=True)
class Candidate:
    """A structure whose ridge is yet to be chosen.

    Attributes:
        family: The first dictionary of its ladder, if it is on one.
    """

    kind: str
    dictionary: Dictionary
    embedding: Embedding
    family: Dictionary | None = field(default=None, compare=False)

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

    def without(self, levels: tuple[str, ...]) -> "Candidate":
        """The same, but blind to the levels of exactly these outputs."""
        return replace(self, embedding=replace(self.embedding, invariant=levels))

    def most_functions(self) -> int:
        """An upper bound on the model's size, found without building it."""
        signals = Signals(self.embedding, with_inputs=self.kind == "nonlinear")
        functions = self.dictionary.count(signals) + len(signals.linear)
        return basis_size(self.kind, functions, len(self.embedding.input_names))


Ladder = list[Candidate]
"""Ever larger members of one family of dictionaries."""


def handicap(data: Dataset, embedding: Embedding) -> float:
    """What a model's errors are multiplied by for keeping more past inputs than the data can test.

    On a smooth input, a long past predicts well by extrapolating, while the response to a quick
    change stays a guess. No held-out run shows that, but a controller makes such changes at once.
    """
    width = 1 + embedding.input_delays + embedding.hidden // len(embedding.input_names)
    windows = [
        sliding_window_view(e.inputs, width, axis=0) for e in data.episodes if len(e) >= width
    ]
    weakest = 1.0
    for lagged in np.concatenate(windows).swapaxes(0, 1):
        if width > 1 and np.ptp(lagged, axis=0).all():
            weakest = min(weakest, np.linalg.eigvalsh(np.corrcoef(lagged.T))[0])
    return float(np.clip((WELL_EXCITED**2 / max(weakest, 1e-12)) ** 0.25, 1, LARGEST_HANDICAP))


def ladders(
    kinds: Sequence[str],
    embeddings: Sequence[Embedding],
    quaternions: Sequence[tuple[str, ...]],
    affordable: Callable[[Candidate], bool],
) -> list[Ladder]:
    """The families beyond ARX, the most often useful first, each as far as it is affordable."""
    result = [[Candidate("nonlinear", d, embeddings[0])] for d in rigid_body(quaternions)]
    for family, embedding, kind in product(_FAMILIES, embeddings, kinds):
        rungs = list(family(kind, embedding))
        result.append([Candidate(kind, d, embedding, rungs[0]) for d in rungs])
    result = [list(takewhile(affordable, ladder)) for ladder in result if ladder]
    return [ladder for ladder in result if ladder and ladder[0].kind in kinds]


def rigid_body(quaternions: Sequence[tuple[str, ...]]) -> list[Dictionary]:
    """The exact functions of bodies with these attitudes, whatever the order of their parts.

    A rotation is quadratic in its quaternion and turns the body's forces into the world's. The
    quaternion's own rate is its product with the angular velocity.
    """
    dictionary: Dictionary = Monomials(1)
    for parts in quaternions:
        dictionary += Monomials(2, parts) * Monomials(1, "inputs")
        dictionary += Monomials(1, parts) * Monomials(1, "outputs")
    return [Clamped(dictionary)] if quaternions else []


def _varying_coefficients(kind: str, embedding: Embedding) -> Iterator[Dictionary]:
    """Linear in the past, with coefficients that depend on the present: most mechanisms."""
    if embedding.delays:
        for present, factor in ((2, 1), (3, 2), (4, 2), (5, 3)):
            yield Clamped(Monomials(present) + Monomials(1, "past") * Monomials(factor))


def _polynomials(kind: str, embedding: Embedding) -> Iterator[Dictionary]:
    yield from (Clamped(Monomials(degree)) for degree in DEGREES)


def _plain_bilinear(kind: str, embedding: Embedding) -> Iterator[Dictionary]:
    if kind == "bilinear":
        yield Monomials(1)


def _harmonics(kind: str, embedding: Embedding) -> Iterator[Dictionary]:
    if embedding.angles:
        yield from (Monomials(1) * Trigonometric(order) for order in (1, 2, 4))


def _friction(kind: str, embedding: Embedding) -> Iterator[Dictionary]:
    """The same at every position, so it cannot learn a repeated path by heart."""
    if embedding.delays:
        yield from (Monomials(1) + Clamped(Powers(degree, "velocities")) for degree in (5, 9))


def _polynomials_of_motion(kind: str, embedding: Embedding) -> Iterator[Dictionary]:
    if embedding.delays:
        yield from (Clamped(Monomials(degree, _motion(kind, embedding))) for degree in DEGREES)


def _bumps(kind: str, embedding: Embedding) -> Iterator[Dictionary]:
    yield from (
        Monomials(1) + RadialBasis(size, _motion(kind, embedding)) for size in GAUSSIAN_SIZES
    )


def _distorted_inputs(kind: str, embedding: Embedding) -> Iterator[Dictionary]:
    """A drive that saturates or has a dead zone did so to the past inputs too."""
    if kind == "nonlinear" and embedding.input_delays:
        for degree in (3, 5, 9):
            yield Clamped(Monomials(2)) + Powers(degree, ("inputs", "past_inputs"))


def _waves(kind: str, embedding: Embedding) -> Iterator[Dictionary]:
    if not embedding.delays:
        signals = _motion(kind, embedding)
        yield from (Monomials(1) + RandomFourier(size, signals) for size in GAUSSIAN_SIZES)


def _motion(kind: str, embedding: Embedding) -> tuple[str, ...]:
    """The present, with the latest increments standing in for a past that may be long."""
    motion = ("outputs", "velocities") if embedding.delays else ("outputs",)
    return (*motion, "inputs") if kind == "nonlinear" else motion


_FAMILIES = (
    _varying_coefficients,
    _polynomials,
    _plain_bilinear,
    _harmonics,
    _distorted_inputs,
    _friction,
    _polynomials_of_motion,
    _bumps,
    _waves,
)
