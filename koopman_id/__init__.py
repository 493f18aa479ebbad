"""From logged data to a Koopman model."""

from typing import TYPE_CHECKING

from koopman_core.lazy import lazy_exports

if TYPE_CHECKING:
    from koopman_core.errors import DataError, KoopmanError, ModelError, SettingError
    from koopman_id.data.csv_form import write_data
    from koopman_id.data.episodes import Dataset, Episode
    from koopman_id.evaluation.validation import Validation, validate
    from koopman_id.evaluation.verdict import Verdict
    from koopman_id.fitting.auto import Selection, auto_fit
    from koopman_id.fitting.edmd import fit
    from koopman_id.model.dictionaries import (
        Clamped,
        Functions,
        Monomials,
        Powers,
        RadialBasis,
        RandomFourier,
        Trigonometric,
        Velocities,
    )
    from koopman_id.model.file import load_model
    from koopman_id.model.realization import Model
    from koopman_id.model.state_space import Linearization
    from koopman_id.readers import read_data
    from koopman_id.recording.excitation import Excitation
    from koopman_id.theory.continuous import ContinuousModel, to_continuous
    from koopman_id.theory.logarithm import NoLogarithmError
    from koopman_id.theory.theorem import Realization, find_realization

__all__ = [
    "Clamped",
    "ContinuousModel",
    "DataError",
    "Dataset",
    "Episode",
    "Excitation",
    "Functions",
    "KoopmanError",
    "Linearization",
    "Model",
    "ModelError",
    "Monomials",
    "NoLogarithmError",
    "Powers",
    "RadialBasis",
    "RandomFourier",
    "Realization",
    "Selection",
    "SettingError",
    "Trigonometric",
    "Validation",
    "Velocities",
    "Verdict",
    "auto_fit",
    "find_realization",
    "fit",
    "load_model",
    "read_data",
    "to_continuous",
    "validate",
    "write_data",
]

__getattr__, __dir__ = lazy_exports(__name__)
