"""Extended dynamic mode decomposition: section III of the paper."""

import math
from collections.abc import Sequence

from koopman_core.errors import SettingError
from koopman_id.data.angles import check_radians, find_angles
from koopman_id.data.episodes import Dataset, check_is_dataset
from koopman_id.fitting import regression
from koopman_id.fitting.basis import Basis
from koopman_id.fitting.noise import with_noise
from koopman_id.fitting.refinement import Refinement
from koopman_id.fitting.settings import ByHand
from koopman_id.model.dictionaries import Dictionary, Monomials
from koopman_id.model.dictionaries.parsing import parse_dictionary
from koopman_id.model.embedding import Embedding
from koopman_id.model.realization import Model

DEFAULT_RIDGE = ByHand.ridge


def fit(
    data: Dataset,
    kind: str = "bilinear",
    dictionary: Dictionary | str | None = None,
    *,
    degree: int = 3,
    delays: int = 0,
    input_delays: int | None = None,
    angles: Sequence[str] | None = None,
    ridge: float = DEFAULT_RIDGE,
    sparsity: float = 0.0,
    prune: bool = False,
    relift: bool = False,
    refine: int = 0,
    normalize: bool = True,
) -> Model:
    """Fit one realization to every snapshot of the data.

    The fit is a least-squares regression of the observables' increments on the observables and
    inputs. `auto_fit` chooses these arguments itself.

    Args:
        data: The training data.
        kind: "linear", "bilinear" or "nonlinear".
        dictionary: The observables, or their recipe as text; by default `Monomials(degree)`.
        degree: Of those monomials.
        delays: How many past outputs the state holds.
        input_delays: How many past inputs it holds; by default as many.
        angles: The outputs that wrap at 2 pi; by default those seen to do so.
        ridge: The penalty on scaled coefficients. 0 is the paper's plain least squares.
        sparsity: Drop terms that make up less than this fraction of an increment.
        prune: Remove observables that depend linearly on earlier ones in this data.
        relift: See `Model.relift`.
        refine: Go on to minimize the error of free runs of this many steps. Implies `relift`.
        normalize: Build the dictionary on centred, scaled signals. Without it the entries of z
            are the plain monomials, and the matrices can be compared with a known system's.

    Returns:
        The model, with an estimate of each sensor's noise.

    Raises:
        DataError: If there is too little data, or the dictionary is not finite on it.
        SettingError: If an argument cannot work, or the fit would not fit into memory.
    """
    for name, value in {"ridge": ridge, "sparsity": sparsity, "refine": refine}.items():
        if not 0 <= value < math.inf:
            raise SettingError(f"the {name} must be zero or more, not {value}")
    if isinstance(dictionary, str):
        dictionary = parse_dictionary(dictionary)
    elif not isinstance(dictionary, Dictionary | None):
        raise SettingError(f"{dictionary!r} is not a dictionary; for monomials, give degree=")
    embedding = embed(data, delays, delays if input_delays is None else input_delays, angles)
    basis = Basis(data, kind, dictionary or Monomials(degree), embedding, normalize, prune)
    moments = basis.moments(basis.starts, outputs_only=refine > 0)
    coefficients = regression.solve(moments, ridge, sparsity)
    if refine:
        refinement = Refinement(basis, basis.rows.spans, moments, ridge)
        refined = refinement.run(coefficients, refine, keep_zeros=sparsity > 0)
        coefficients = basis.complete(refined, DEFAULT_RIDGE)
    return with_noise(basis.model(coefficients, relift or refine > 0), data)


def embed(data: Dataset, delays: int, input_delays: int, angles: Sequence[str] | None) -> Embedding:
    """The state to use for this data."""
    check_is_dataset(data)
    wrapping = find_angles(data) if angles is None else tuple(angles)
    names = data.output_names, data.input_names
    embedding = Embedding(*names, delays, input_delays, data.lag, wrapping)
    check_radians(data, wrapping)
    return embedding
