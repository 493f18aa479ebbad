"""The options of a fit: the flags of `koopman fit`, and the parameters of the identifier node."""

import math
from dataclasses import dataclass

from koopman_core.settings import Names, Settings, parameter, same_as
from koopman_id.readers.request import ReadSettings

NO_ANGLES = "none"
FILE_PREFIX = "file_"
_FROM_ZERO = (0, math.inf)


@dataclass(frozen=True)
class ByHand(Settings):
    """Each is a keyword of `fit`, and has its default."""

    degree: int = parameter(3, "The highest degree of the monomials.", range=(1, math.inf))
    dictionary: str = parameter(
        "", "In place of a degree: a recipe such as Monomials(3) + Velocities() * Monomials(2)."
    )
    delays: int = parameter(0, "Past outputs in the state.", range=_FROM_ZERO)
    input_delays: int = parameter(
        -1, "Past inputs in the state; -1 is as many as past outputs.", range=_FROM_ZERO
    )
    ridge: float = parameter(
        1e-7, "The penalty on the coefficients; 0 is plain least squares.", range=_FROM_ZERO
    )
    sparsity: float = parameter(
        0.0, "Drop terms that make up less than this share of an increment.", range=_FROM_ZERO
    )
    prune: bool = parameter(False, "Remove functions that depend linearly on earlier ones.")
    relift: bool = parameter(False, "Lift anew at each step of a free run.")
    refine: int = parameter(
        0, "Go on to minimize the error of free runs of this many steps.", range=_FROM_ZERO
    )


@dataclass(frozen=True)
class BySearch(Settings):
    """Each is a keyword of `auto_fit`, and has its default."""

    budget: float = parameter(
        60.0, "Work for the search, as seconds on two cores.", range=_FROM_ZERO
    )
    jobs: int = parameter(-1, "Processes to search with; -1 is one for each core.")


@dataclass(frozen=True)
class FitSettings(ByHand, BySearch):
    """What to fit. With `auto` the settings of `ByHand` are ignored, else those of `BySearch`."""

    kind: str = parameter(
        "",
        "The realization. By default it is bilinear or, in a search, the best.",
        choices=("linear", "bilinear", "nonlinear"),
    )
    angles: Names = parameter(
        (), f"The outputs that wrap at 2 pi, or {NO_ANGLES}. By default, those seen to wrap."
    )
    auto: bool = parameter(False, "Choose the model by its cross-validated free-run error.")


@dataclass(frozen=True)
class JobSettings(FitSettings):
    """What the identifier node fits, and where it saves the model."""

    model_file: str = parameter("model.yaml", "The model file to write.")
    lag: int = parameter(-1, "Samples of dead time; -1 estimates it.", range=(-1, 1000))
    keep_spikes: bool = same_as(ReadSettings, "keep_spikes")
    strict: bool = parameter(
        False, "Count a fit as failed if its model diverges or predicts nothing; it is still saved."
    )


@dataclass(frozen=True)
class IdentifierSettings(Settings):
    """The parameters for a single fit that nobody has to ask for.

    Those for reading have a prefix, since nodes that share a parameter file have `outputs` too.
    """

    fit_after: int = parameter(
        0, "Fit once so many snapshots have arrived, then exit. 0 never does.", range=_FROM_ZERO
    )
    fit_files: Names = parameter((), "Fit to these data files instead, then exit.")
    file_inputs: Names = same_as(ReadSettings, "inputs")
    file_outputs: Names = same_as(ReadSettings, "outputs")
    file_time: str = same_as(ReadSettings, "time")
    file_time_unit: str = same_as(ReadSettings, "time_unit")
    file_dt: float = same_as(ReadSettings, "dt")
    file_decimal: str = same_as(ReadSettings, "decimal")
    file_encoding: str = same_as(ReadSettings, "encoding")
