"""From logged data to a Koopman model."""

from typing import TYPE_CHECKING

from koopman_id.lazy import lazy_exports

if TYPE_CHECKING:
    from koopman_id.auto import auto_fit
    from koopman_id.continuous import to_continuous
    from koopman_id.data_file import write_data
    from koopman_id.dictionaries import (
        Clamped,
        Functions,
        Monomials,
        Powers,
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
    "Clamped",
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
    "Powers",
    "RadialBasis",
    "RandomFourier",
    "SettingError",
    "Trigonometric",
    "Velocities",
    "auto_fit",
    "find_realization",
    "fit",
    "load_model",
    "read_data",
    "to_continuous",
    "validate",
    "write_data",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "auto": "auto_fit",
        "continuous": "to_continuous",
        "data_file": "write_data",
        "dictionaries": (
            "Clamped Functions Monomials Powers RadialBasis RandomFourier Trigonometric Velocities"
        ),
        "edmd": "fit",
        "episodes": "Dataset Episode",
        "exceptions": "DataError KoopmanError ModelError SettingError",
        "excitation": "Excitation",
        "logarithm": "NoLogarithmError",
        "model": "Model",
        "model_file": "load_model",
        "readers": "read_data",
        "theorem": "find_realization",
        "validation": "validate",
    },
)
