"""The principal logarithm of a real matrix, or the reason that it has none."""

import warnings

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from koopman_core.arrays import Array
from koopman_core.errors import ModelError

Spectrum = NDArray[np.complex128]

TOLERANCE = 1e-8  # Relative: a logarithm must keep half the digits of a float.
# Rounding moves a double eigenvalue by the square root of the precision, perhaps off the axis.
ON_THE_AXIS = 1e-6


class NoLogarithmError(ModelError):
    """The discrete Koopman matrix K_Ts has no real principal logarithm.

    Attributes:
        reason: Why not, as a clause.
        eigenvalues: Those of K_Ts, complex, the largest first.
    """

    def __init__(self, reason: str, eigenvalues: Spectrum) -> None:
        self.reason, self.eigenvalues = reason, eigenvalues
        super().__init__(reason, eigenvalues)

    def __str__(self) -> str:
        return (
            f"the Koopman matrix has no real principal logarithm: {self.reason}; "
            "sample faster, use a smaller dictionary, or fit with a larger ridge"
        )


def spectrum(matrix: Array) -> Spectrum:
    """The eigenvalues, the largest first."""
    values = np.linalg.eigvals(matrix).astype(complex)
    return values[np.argsort(-np.abs(values), kind="stable")]


def real_logarithm(matrix: Array) -> Array:
    """The L with exp(L) = `matrix` whose eigenvalues have imaginary parts within (-pi, pi).

    It exists, and is real, just when no eigenvalue lies on the closed negative real axis.
    """
    values = spectrum(matrix)
    if scipy.linalg.svdvals(matrix)[-1] < TOLERANCE:
        raise NoLogarithmError(
            "it is singular, as some function is forgotten within one sample, "
            "which no finite rate of decay explains",
            values,
        )
    negative = values[(values.real < 0) & (np.abs(values.imag) <= ON_THE_AXIS * np.abs(values))]
    if len(negative):
        raise NoLogarithmError(
            f"it has {len(negative)} negative eigenvalue{'s' * (len(negative) > 1)}, down to "
            f"{negative[0].real:.3g}, and a mode that changes sign at every sample is too fast "
            "for this sample time or is an artefact of the fit",
            values,
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "logm result may be inaccurate")  # measured below
        logarithm = scipy.linalg.logm(matrix)
    # Whatever is imaginary now is rounding error, provided that the real part alone is right.
    error = np.linalg.norm(scipy.linalg.expm(logarithm.real) - matrix) / np.linalg.norm(matrix)
    if not error < TOLERANCE:
        raise NoLogarithmError(
            "it is so near to a matrix without one that the computed logarithm's real part "
            f"misses it by {error:.1g}",
            values,
        )
    return np.ascontiguousarray(logarithm.real)
