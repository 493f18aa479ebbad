"""The whole discrete Koopman matrix behind a model, as section III-A of the paper has it.

A model keeps only the rows that predict. A logarithm needs the others too: those of u_j z for a
bilinear model, and those of every function but the outputs for a nonlinear one.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from koopman_core.arrays import Array, Indices
from koopman_core.errors import DataError
from koopman_id.data.episodes import Dataset
from koopman_id.fitting import regression
from koopman_id.fitting.basis import BLOCK
from koopman_id.fitting.regression import Moments
from koopman_id.model.embedding import Rows
from koopman_id.model.realization import Model


@dataclass(frozen=True, eq=False)
class KoopmanMatrix:
    """psi(x+, u) = K psi(x, u), over the basis functions that are independent on the data.

    Function i of psi is `(1, u)[inputs[i]] * model.lift(x, u)[functions[i]]`.

    Attributes:
        orthonormal: K over the functions w, orthonormal on the data, with psi = `frame @ w`.
            Monomials are nearly parallel, so this is the form to compute with.
        expansion: E with `model.lift(x, u)` = E z on the data, z being psi's part with input 0.
        reduction: The least R with z = R `model.lift(x, u)` on the data.
    """

    inputs: Indices
    functions: Indices
    orthonormal: Array
    frame: Array
    expansion: Array
    reduction: Array

    def over_basis(self, matrix: Array) -> Array:
        """A matrix that acts on w, as it acts on psi."""
        return scipy.linalg.solve_triangular(
            self.frame, (self.frame @ matrix).T, lower=True, trans="T"
        ).T


def koopman_matrix(model: Model, data: Dataset) -> KoopmanMatrix:
    """Keep the rows that the model has, and fit the others to the data by least squares."""
    inputs, functions = _basis(model)
    moments = _moments(model, Rows(data, model.embedding), inputs, functions)
    kept = _independent(moments.gram, inputs, functions)
    gram, cross = moments.gram[np.ix_(kept, kept)], moments.cross[np.ix_(kept, kept)]

    # As in the fit, the number of turns that an angle has made affects nothing.
    causes = np.flatnonzero(~np.isin(functions[kept], 1 + model.embedding.angle_indices))
    increments = np.zeros_like(gram)
    increments[:, causes] = regression.solve(
        Moments(gram[np.ix_(causes, causes)], cross[causes]), ridge=0
    )
    factor = np.linalg.cholesky(gram)
    whitened = scipy.linalg.solve_triangular(factor, increments @ factor, lower=True)

    states, size = kept[inputs[kept] == 0], len(model.function_names)
    expansion = _express(moments.gram, np.arange(size), states)
    expansion[states] = np.eye(len(states))
    return KoopmanMatrix(
        inputs=inputs[kept],
        functions=functions[kept],
        orthonormal=np.eye(len(kept)) + whitened,
        frame=_unscaling(model, inputs[kept], functions[kept]) @ factor,
        expansion=expansion,
        reduction=_express(moments.gram, states, np.arange(size)),
    )


def _basis(model: Model) -> tuple[Indices, Indices]:
    """The factors of (z, u), (z, u_1 z, ..., u_m z) or z(x, u). The constant is z[0]."""
    size, count = len(model.function_names), len(model.input_names)
    multiplied = {"linear": 1, "bilinear": size, "nonlinear": 0}[model.kind]
    pairs = [(j, k) for j in range(count + 1) for k in range(multiplied if j else size)]
    inputs, functions = np.array(pairs).T
    return inputs, functions


def _moments(model: Model, rows: Rows, inputs: Indices, functions: Indices) -> Moments:
    """Of psi and its increments, with the input scaled, and held over each step."""
    starts, spread = rows.starts(), model.scaling.inputs
    gram, cross = np.zeros((2, len(inputs), len(inputs)))
    for first in range(0, len(starts), BLOCK):
        block = starts[first : first + BLOCK]
        u = rows.acting(block).T
        before, after = (model.lift(rows.outputs[block + step], u) for step in (0, 1))
        factors = np.c_[np.ones(len(u)), (u - spread.offset) / spread.scale][:, inputs]
        psi, advanced = factors * before[:, functions], factors * after[:, functions]
        _put_predictions(model, before, u, advanced)
        gram += psi.T @ psi
        cross += psi.T @ (advanced - psi)
    if not (np.isfinite(gram).all() and np.isfinite(cross).all()):
        raise DataError("the dictionary is not finite on this data; give the model's training data")
    return Moments(gram, cross)


def _put_predictions(model: Model, lifted: Array, u: Array, advanced: Array) -> None:
    """Replace the measured values of what the model predicts, so that its ridge carries over."""
    weights = np.c_[np.ones(len(u)), u].T
    predicted = sum(
        weight[:, None] * (lifted @ matrix.T)
        for weight, matrix in zip(weights, model.transition, strict=False)
    )
    if not model.relift:
        advanced[:, : lifted.shape[1]] = predicted
        return
    outputs = slice(1, len(model.output_names) + 1)
    y = predicted if model.kind == "nonlinear" else predicted @ model.C.T
    advanced[:, outputs] = (y - model.C[:, 0]) / np.diag(model.C[:, outputs])


def _independent(gram: Array, inputs: Indices, functions: Indices) -> Indices:
    """A function that is dropped takes its products with it, whatever rounding makes of those."""
    size = np.count_nonzero(inputs == 0)
    candidates = np.flatnonzero(np.isin(functions, regression.independent(gram[:size, :size])))
    return candidates[regression.independent(gram[np.ix_(candidates, candidates)])]


def _express(gram: Array, these: Indices, by: Indices) -> Array:
    return regression.solve(Moments(gram[np.ix_(by, by)], gram[np.ix_(by, these)]), ridge=0)


def _unscaling(model: Model, inputs: Indices, functions: Indices) -> Array:
    """The triangular map from psi with scaled inputs to psi with inputs in their own units."""
    by_input = np.diag(np.r_[1, model.scaling.inputs.scale])
    by_input[1:, 0] = model.scaling.inputs.offset
    return by_input[np.ix_(inputs, inputs)] * (functions[:, None] == functions)
