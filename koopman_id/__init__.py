"""From logged data to a Koopman model.

Each name is imported on first use, so that a program that only reads data starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from koopman_id.continuous import to_continuous
    from koopman_id.data_file import write_data
    from koopman_id.dictionaries import (
        Functions,
        Monomials,
        RadialBasis,
        RandomFourier,
        Trigonometric,
        Velocities,
    )
    from koopman_id.edmd import fit
    from koopman_id.episodes import Dataset, Episode
    from koopman_id.exceptions import DataError, KoopmanError, ModelError, SettingError
    from koopman_id.excitation import Excitation
    from koopman_id.logarithm import NoLogarithmError
    from koopman_id.model import Model
    from koopman_id.model_file import load_model
    from koopman_id.readers import read_data
    from koopman_id.theorem import find_realization
    from koopman_id.validation import validate

__all__ = [
    "DataError",
    "Dataset",
    "Episode",
    "Excitation",
    "Functions",
    "KoopmanError",
    "Model",
    "ModelError",
    "Monomials",
    "NoLogarithmError",
    "RadialBasis",
    "RandomFourier",
    "SettingError",
    "Trigonometric",
    "Velocities",
    "find_realization",
    "fit",
    "load_model",
    "read_data",
    "to_continuous",
    "validate",
    "write_data",
]

# Searched in this order for a public name: the light modules first.
_MODULES = (
    "exceptions",
    "episodes",
    "excitation",
    "data_file",
    "readers",
    "model",
    "model_file",
    "validation",
    "dictionaries",
    "edmd",
    "logarithm",
    "continuous",
    "theorem",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in _MODULES:
            if value := getattr(import_module(f"{__name__}.{module}"), name, None):
                globals()[name] = value
                return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
