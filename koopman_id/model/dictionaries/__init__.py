"""Recipes for the observables that a model is built on."""

from koopman_id.model.dictionaries.base import Dictionary
from koopman_id.model.dictionaries.clamped import Clamped
from koopman_id.model.dictionaries.custom import Functions
from koopman_id.model.dictionaries.gaussian import RadialBasis, RandomFourier
from koopman_id.model.dictionaries.monomials import Monomials, Powers, Velocities
from koopman_id.model.dictionaries.trigonometric import Trigonometric

__all__ = [
    "Clamped",
    "Dictionary",
    "Functions",
    "Monomials",
    "Powers",
    "RadialBasis",
    "RandomFourier",
    "Trigonometric",
    "Velocities",
]
