"""The basis functions of one realization: data to moments, and coefficients to a model."""

from collections.abc import Callable, Iterator

import casadi
import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.errors import DataError, UnknownNameError
from koopman_id.data.episodes import Dataset
from koopman_id.fitting import regression
from koopman_id.fitting.memory import check_fits_in_memory
from koopman_id.fitting.regression import Moments
from koopman_id.model.dictionaries import Dictionary
from koopman_id.model.dictionaries.signals import Signals
from koopman_id.model.embedding import Embedding, Rows
from koopman_id.model.kernels.tape import Tape
from koopman_id.model.kinds import KINDS, basis_size, matrix_shapes
from koopman_id.model.realization import Model
from koopman_id.model.scaling import Scaling

BLOCK = 1024  # snapshots lifted at a time; enough for fast products, in little memory
PLACEMENT_SAMPLES = 4000  # many times the centres that are placed among them
RESIDUAL_SAMPLES = 500  # few, as the search builds thousands of models


class Basis:
    """The regressors are (z, v), (z, v_1 z, ..., v_m z) or z(x, u), with v the scaled input.

    The targets are the increments z+ - z, so that a ridge pulls the model towards standing still
    and directions that the data never visits are left alone.
    """

    def __init__(
        self,
        data: Dataset,
        kind: str,
        dictionary: Dictionary,
        embedding: Embedding,
        normalize: bool = True,
        prune: bool = False,
    ) -> None:
        if kind not in KINDS:
            raise UnknownNameError("kind", kind, KINDS)
        self.data, self.kind, self.dictionary, self.embedding = data, kind, dictionary, embedding
        self.rows = Rows(data, embedding)
        self.starts = self.rows.starts()
        if len(self.starts) < 2:
            cure = " or lower the delays and the lag" if embedding.history else ""
            raise DataError(
                f"too little data: a fit needs two snapshots of {embedding.history + 2} rows each, "
                f"and the longest episode has {max(map(len, data.episodes))} rows of "
                f"{len(data.output_names)} outputs; log more{cure}"
            )
        self._check_size(embedding.size)
        self.scaling = Scaling.of(self.rows)
        self._normalize = normalize

        placement = self._points(self.starts[:: 1 + len(self.starts) // PLACEMENT_SAMPLES])
        signals = Signals(
            embedding, self.scaling if normalize else None, kind == "nonlinear", placement
        )
        self._check_size(dictionary.count(signals))
        always = [(), *((factor,) for factor in signals.linear)]
        terms = list(dict.fromkeys(always + dictionary.terms(signals)))

        def trace() -> Tape:
            return Tape.trace(signals.variables, casadi.vertcat(*map(signals.expression, terms)))

        self.tape = trace()
        if prune:
            kept = set(regression.independent(self._gram_of_observables()).tolist())
            terms = [term for i, term in enumerate(terms) if i in kept or i < len(always)]
            self.tape = trace()
        self.names = tuple(map(signals.name, terms))
        self.size = basis_size(kind, len(terms), len(embedding.input_names))

    def regressors(self, lifted: Array, inputs: Array) -> Array:
        """Shape (size, snapshots), from observables and inputs with a column per snapshot."""
        functions, spread = len(lifted), self.scaling.inputs
        result = np.empty((self.size, lifted.shape[1]))
        result[:functions] = lifted
        result[1 + self.embedding.angle_indices] = 0  # the number of turns affects nothing
        result[1 + self.embedding.invariant_indices] = 0
        scaled = (inputs - spread.offset[:, None]) / spread.scale[:, None]
        if self.kind == "linear":
            result[functions:] = scaled
        elif self.kind == "bilinear":
            products = result[functions:].reshape(len(scaled), *lifted.shape)
            np.multiply(scaled[:, None], result[:functions], out=products)
        return result

    def moments(self, starts: Indices, outputs_only: bool = False) -> Moments:
        """Accumulate the snapshots that begin at these rows.

        With `outputs_only` the targets are just the outputs' increments, which is all that
        a model that relifts needs.
        """
        outputs_only |= self.kind == "nonlinear"
        return self._accumulate(starts, self._output_changes if outputs_only else self._changes)

    def complete(self, output_rows: Array, ridge: float) -> Array:
        """Coefficients for all of z that agree with these for the outputs alone."""
        if self.kind == "nonlinear":
            return output_rows
        n = len(output_rows)

        def predicted_changes(rows: Indices, lifted: Array, regressors: Array) -> Array:
            following = self._points(rows + 1)
            change = self.output_scale[:, None] * (output_rows @ regressors)
            following[:n] = self.rows.outputs[rows].T + change
            return self.tape(following) - lifted

        coefficients = regression.solve(self._accumulate(self.starts, predicted_changes), ridge)
        coefficients[1 : n + 1] = output_rows
        return coefficients

    def model(self, coefficients: Array, relift: bool) -> Model:
        """The realization whose increments are `coefficients @ regressors`."""
        n, m = len(self.embedding.output_names), len(self.embedding.input_names)
        size, spread = len(self.names), self.scaling.inputs
        shapes = matrix_shapes(self.kind, self.embedding, size)
        matrices = {name: np.zeros(shape) for name, shape in shapes.items()}
        A, B, H, C = (matrices[name] for name in "ABHC")
        C[:, 0] = self.scaling.outputs.offset if self._normalize else 0
        C[:, 1 : n + 1] = np.diag(self.output_scale)

        if self.kind == "nonlinear":
            A[:n] = C + self.output_scale[:, None] * coefficients
        else:
            fitted = slice(1, n + 1) if len(coefficients) == n else slice(None)
            A[fitted] = coefficients[:, :size]
            A += np.eye(size)
            if self.kind == "linear":
                B[fitted] = coefficients[:, size:] / spread.scale
            else:
                blocks = coefficients[:, size:].reshape(-1, m, size).swapaxes(0, 1)
                H[:, fitted] = blocks / spread.scale[:, None, None]
                B[:], H[:, :, 0] = H[:, :, 0].T, 0  # the products with the constant are B
                A -= np.tensordot(spread.offset, H, 1)
            A[:, 0] -= B @ spread.offset
        sample = self.starts[:: 1 + len(self.starts) // RESIDUAL_SAMPLES]
        regressors = self.regressors(self.tape(self._points(sample)), self.rows.acting(sample))
        output_rows = coefficients if len(coefficients) == n else coefficients[1 : n + 1]
        misses = output_rows @ regressors - self._output_changes(sample)
        return Model(
            kind=self.kind,
            sample_time=self.data.sample_time,
            embedding=self.embedding,
            scaling=self.scaling,
            dictionary=str(self.dictionary),
            function_names=self.names,
            tape=self.tape,
            relift=relift or self.kind == "nonlinear",
            residual=self.output_scale * np.sqrt(np.mean(misses**2, axis=1)),
            noise=np.zeros(n),
            source=self.data.source,
            **matrices,
        )

    @property
    def output_scale(self) -> Array:
        """The unit in which the outputs' increments are fitted."""
        scale = self.scaling.outputs.scale
        return scale if self._normalize else np.ones_like(scale)

    def _accumulate(
        self, starts: Indices, targets: Callable[[Indices, Array, Array], Array]
    ) -> Moments:
        gram, cross = np.zeros((self.size, self.size)), np.zeros(1)
        with np.errstate(all="ignore"):
            for block in _blocks(starts):
                lifted = self.tape(self._points(block))
                regressors = self.regressors(lifted, self.rows.acting(block))
                gram += regressors @ regressors.T
                cross = cross + regressors @ targets(block, lifted, regressors).T
        if not (np.isfinite(gram).all() and np.isfinite(cross).all()):
            culprit = self.names[int(np.argmin(np.isfinite(np.diag(gram)))) % len(self.names)]
            raise DataError(f"the dictionary is not finite on this data; check {culprit!r}")
        return Moments(gram, cross)

    def _changes(self, rows: Indices, lifted: Array, _: Array) -> Array:
        return self.tape(self._points(rows + 1)) - lifted

    def _output_changes(self, rows: Indices, *_: Array) -> Array:
        return ((self.rows.outputs[rows + 1] - self.rows.outputs[rows]) / self.output_scale).T

    def _points(self, rows: Indices) -> Array:
        return np.vstack([self.rows.states(rows), self.rows.acting(rows)])

    def _gram_of_observables(self) -> Array:
        gram = np.zeros((len(self.tape.results),) * 2)
        for block in _blocks(self.starts):
            lifted = self.tape(self._points(block))
            gram += lifted @ lifted.T
        return gram

    def _check_size(self, functions: int) -> None:
        size = basis_size(self.kind, functions, len(self.embedding.input_names))
        check_fits_in_memory(size, f"a {self.kind} model over {self.dictionary}")


def _blocks(starts: Indices) -> Iterator[Indices]:
    return (starts[first : first + BLOCK] for first in range(0, max(len(starts), 1), BLOCK))
