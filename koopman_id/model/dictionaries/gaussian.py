"""Two ways to span smooth functions with a Gaussian kernel; neither grows outside the data."""

import math
import zlib
from abc import abstractmethod
from dataclasses import dataclass

import casadi
import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import SettingError
from koopman_id.model.dictionaries.base import Dictionary
from koopman_id.model.dictionaries.signals import Selection, Signals, Term


@dataclass(frozen=True)
class _Gaussian(Dictionary):
    size: int
    of: Selection = None
    width: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_whole("size")
        self._require_whole("seed", least=0)
        if not 0 < self.width < math.inf:
            raise SettingError(f"{self}: the width must be positive")

    def terms(self, signals: Signals) -> list[Term]:
        factors = signals.select(self.of)
        if not factors:  # all are invariant
            return []
        samples = signals.sampled(factors)
        length = self.width * (math.sqrt(samples.var(axis=0).sum()) or 1.0)
        point = casadi.vertcat(*(signals.factors[factor] for factor in factors)) * (1 / length)
        functions = self._functions(point, samples / length, np.random.default_rng(self.seed))
        # The samples decide the functions as much as the recipe does, so they are in the name.
        label = f"{type(self).__name__}:{zlib.crc32(str(self).encode() + samples.tobytes()):08x}"
        return [(signals.factor(f"{label}[{i}]", functions[i]),) for i in range(self.size)]

    def count(self, signals: Signals) -> int:
        return self.size

    @abstractmethod
    def _functions(
        self, point: casadi.SX, samples: Array, random: np.random.Generator
    ) -> casadi.SX:
        """A column of `size` functions of the point, for a kernel of unit length."""


class RadialBasis(_Gaussian):
    """`size` bumps exp(-|s - c|^2 / 2 w^2), with centres c spread evenly over the training data.

    Args:
        size: How many functions there are.
        of: The signals s, as for `Monomials`.
        width: w, as a multiple of the data's root-mean-square distance from its mean.
        seed: Picks the first centre.

    Raises:
        SettingError: If an argument is out of range, or `of` is not made of names.
    """

    def _functions(
        self, point: casadi.SX, samples: Array, random: np.random.Generator
    ) -> casadi.SX:
        centres = [samples[random.integers(len(samples))]]
        distances = np.full(len(samples), np.inf)
        while len(centres) < self.size:  # each new centre is the sample farthest from the others
            distances = np.minimum(distances, np.sum((samples - centres[-1]) ** 2, axis=1))
            centres.append(samples[distances.argmax()])
        c = np.array(centres)
        exponent = casadi.DM(c) @ point - (c**2).sum(axis=1) / 2 - casadi.sumsqr(point) / 2
        return casadi.exp(exponent)


class RandomFourier(_Gaussian):
    """`size` waves cos(f . s / w + phase), with normal frequencies f.

    Args:
        size: How many functions there are.
        of: The signals s, as for `Monomials`.
        width: w, as for `RadialBasis`.
        seed: Of the frequencies and phases.
    """

    def _functions(
        self, point: casadi.SX, samples: Array, random: np.random.Generator
    ) -> casadi.SX:
        frequencies = casadi.DM(random.normal(size=(self.size, point.numel())))
        return casadi.cos(frequencies @ point + random.uniform(0, 2 * math.pi, self.size))
