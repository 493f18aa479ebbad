"""Theorem II.1 of the paper: whether known dynamics are linear or bilinear over a dictionary.

The realization over z is linear just when every (dz_i/dx) F lies in span(z, u), and bilinear just
when each lies in span(z, u, u_j z); either needs x in span(z). CasADi gives the derivatives
exactly. An analytic function that vanishes at random points vanishes everywhere, so least squares
at many such points decides whether a function lies in a span.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from koopman_core.arrays import Array
from koopman_core.errors import SettingError
from koopman_id.fitting.memory import check_fits_in_memory
from koopman_id.theory.known_system import Expression, KnownSystem, Observables

POINTS, POINTS_PER_FUNCTION = 8000, 4  # So many that no function fits a span by chance.
DEPENDENT = 1e-12  # The own part of a function that is a sum of earlier ones: just rounding.


@dataclass(frozen=True, eq=False, repr=False)
class Realization:
    """What `find_realization` returns: dz/dt = A z + B u + sum_j u_j H[j] z, and x = C z.

    A residual is the part of a function outside a span, as a fraction of that function, both in
    root mean square over the bounds. The three mappings list only what leaves its span.

    Attributes:
        kind: "linear" (H is zero), "bilinear" or "neither". For "neither" the matrices are no
            realization, only the nearest bilinear system in least squares.
        function_names: Those of the N observables z.
        A: Shape (N, N).
        B: Shape (N, inputs).
        H: Shape (inputs, N, N).
        C: Shape (states, N).
        linear_residuals: By observable, of its derivative, outside span(z, u).
        bilinear_residuals: By observable, of its derivative, outside span(z, u, u_j z).
        state_residuals: By state, outside span(z).
        control_affine: Whether F is affine in u. If not, the answer is "neither" for any z.
    """

    kind: str
    function_names: tuple[str, ...]
    A: Array
    B: Array
    H: Array
    C: Array
    linear_residuals: dict[str, float]
    bilinear_residuals: dict[str, float]
    state_residuals: dict[str, float]
    control_affine: bool

    def __repr__(self) -> str:
        return f"<Realization: {self.kind}, {len(self.function_names)} observables>"

    def __str__(self) -> str:
        """The verdict and its reasons."""
        verdict = "neither linear nor bilinear" if self.kind == "neither" else self.kind
        reasons = {
            "derivatives outside the linear span": self.linear_residuals,
            "derivatives outside the bilinear span": self.bilinear_residuals,
            "states outside the span of the observables": self.state_residuals,
        }
        lines = [f"{verdict} over {len(self.function_names)} observables"]
        for reason, residuals in reasons.items():
            if residuals:
                listed = ", ".join(f"{name} ({part:.2g})" for name, part in residuals.items())
                lines.append(f"{reason}: {listed}")
        if not self.control_affine:
            lines.append("the dynamics are not affine in the input, so no dictionary will do")
        return "\n  ".join(lines)


def find_realization(
    dynamics: Expression,
    state: Expression,
    inputs: Expression,
    observables: Observables,
    *,
    state_bounds: ArrayLike = (-1.0, 1.0),
    input_bounds: ArrayLike = (-1.0, 1.0),
    tolerance: float = 1e-9,
) -> Realization:
    """Decide what kind of realization dx/dt = F(x, u) has over some observables.

    Args:
        dynamics: F, a CasADi column (SX or MX) or a list of its entries.
        state: The symbols x, as a column or a list.
        inputs: The symbols u, likewise.
        observables: A dictionary, which as in `fit` starts with the constant and the state; or
            expressions of x, taken as they are: a column, a list, or a mapping from names.
        state_bounds: The set X, as (lower, upper), each one number or one for each entry.
        input_bounds: The set U, likewise.
        tolerance: A residual below this is rounding error.

    Returns:
        The kind, the matrices, and what keeps the system from being of a simpler kind.

    Raises:
        SettingError: The expressions do not fit together, or are not finite within the bounds.
    """
    if not 0 < tolerance < 1:
        raise SettingError(f"the tolerance must lie between 0 and 1, not {tolerance}")
    system = KnownSystem(dynamics, state, inputs, observables, state_bounds, input_bounds)
    names, m = system.function_names, system.input_count
    size, basis_size = len(names), (len(names) + 1) * (m + 1) - 1
    check_fits_in_memory(math.ceil(1.5 * basis_size), "the bilinear span of these observables")

    at = system.sample(max(POINTS, POINTS_PER_FUNCTION * basis_size))
    span = _Span(np.hstack([at.z, at.u, *(at.z * u[:, None] for u in at.u.T)]), tolerance)
    C, missing = span.project(at.x, np.abs(at.x), size)
    linear, beyond_linear = span.project(at.rates, at.gross_rates, size + m)
    bilinear, beyond_bilinear = span.project(at.rates, at.gross_rates, basis_size)

    if missing.any() or beyond_bilinear.any():
        kind = "neither"
    else:
        kind = "bilinear" if beyond_linear.any() else "linear"
    rows = linear if kind == "linear" else bilinear
    return Realization(
        kind=kind,
        function_names=names,
        A=rows[:, :size],
        B=rows[:, size : size + m],
        H=rows[:, size + m :].reshape(size, m, size).swapaxes(0, 1),
        C=C[:, :size],
        linear_residuals=_named(names, beyond_linear),
        bilinear_residuals=_named(names, beyond_bilinear),
        state_residuals=_named(system.state_names, missing),
        control_affine=system.is_control_affine(at, tolerance),
    )


class _Span:
    """Functions given by their values, a column each. Of dependent ones, the earliest are used."""

    def __init__(self, values: Array, tolerance: float) -> None:
        self._tolerance, self._norms = tolerance, np.linalg.norm(values, axis=0)
        units = values / np.where(self._norms > 0, self._norms, 1)
        self._kept = np.flatnonzero(np.abs(np.diag(np.linalg.qr(units, mode="r"))) > DEPENDENT)
        self._q, self._r = np.linalg.qr(units[:, self._kept])

    def project(self, targets: Array, gross: Array, first: int) -> tuple[Array, Array]:
        """Each target's coefficients on the first functions, and its residual.

        `gross` is a target's size before its terms cancel. That sets its rounding error, and
        a conserved quantity's derivative is nothing else.
        """
        kept = self._kept[self._kept < first]
        q, r = self._q[:, : len(kept)], self._r[: len(kept), : len(kept)]
        inside, noise = q.T @ targets, self._tolerance * np.linalg.norm(gross, axis=0)
        outside = np.linalg.norm(targets - q @ inside, axis=0)
        residuals = np.zeros_like(outside)
        np.divide(outside, np.linalg.norm(targets, axis=0), out=residuals, where=outside > noise)

        parts = scipy.linalg.solve_triangular(r, inside) if len(kept) else inside
        parts[np.abs(parts) <= noise] = 0  # a term that is absent is exactly zero
        coefficients = np.zeros((targets.shape[1], len(self._norms)))
        coefficients[:, kept] = parts.T / self._norms[kept]
        return coefficients, residuals


def _named(names: tuple[str, ...], residuals: Array) -> dict[str, float]:
    return {name: float(part) for name, part in zip(names, residuals, strict=True) if part}
