"""Realizations in continuous time, from the generator K = log(K_Ts) / Ts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.integrate
import scipy.linalg
from numpy.typing import ArrayLike

from koopman_core.arrays import Array
from koopman_core.errors import DataError, ModelError, SettingError
from koopman_id.data.episodes import Dataset, check_is_dataset
from koopman_id.evaluation.validation import check_sample_time
from koopman_id.model.kernels.tape import Tape
from koopman_id.model.realization import Model, as_rows
from koopman_id.theory.koopman_matrix import KoopmanMatrix, koopman_matrix
from koopman_id.theory.logarithm import Spectrum, real_logarithm, spectrum

INTEGRATION_TOLERANCE = 1e-9  # Relative, and far below the error of any fitted model.


@dataclass(frozen=True, eq=False, repr=False)
class ContinuousModel:
    """What `to_continuous` returns. With time in seconds, and z the N functions:

        linear      dz/dt = A z + B u                       y = C z
        bilinear    dz/dt = A z + B u + sum_j u_j H[j] z    y = C z
        nonlinear   dy/dt = A z(y, u)

    Attributes:
        model: The discrete model that this one comes from.
        function_names: Those of the discrete model's functions that are independent on the data.
            A nonlinear model keeps them all.
        basis_names: The independent functions psi, inputs and products with them included.
        generator: d psi / dt = `generator @ psi` while the input is held; the paper's K transposed.
        eigenvalues: The generator's, in 1/s, the slowest to decay first.
        A: Shape (N, N) or, for a nonlinear model, (outputs, N).
        B: Shape (N, inputs). A nonlinear model does not use it.
        H: Shape (inputs, N, N) for a bilinear model, else empty.
        C: Shape (outputs, N).
    """

    model: Model
    function_names: tuple[str, ...]
    basis_names: tuple[str, ...]
    generator: Array
    eigenvalues: Spectrum
    A: Array
    B: Array
    H: Array
    C: Array
    _tape: Tape

    def __repr__(self) -> str:
        return f"<ContinuousModel: {self.model.describe()}, {len(self.generator)} independent>"

    def simulate(
        self,
        initial_outputs: ArrayLike,
        inputs: ArrayLike,
        step: float | None = None,
        earlier_input: ArrayLike | None = None,
    ) -> Array:
        """Run the model freely, at any step.

        Args:
            initial_outputs: Shape (outputs,).
            inputs: Shape (steps, inputs). Each is held for one step, and acts after the lag.
            step: In seconds; by default the sample time.
            earlier_input: Shape (inputs,). It acts during the lag; by default `inputs[0]` does.

        Returns:
            The outputs, shape (steps + 1, outputs). A run that diverges ends in NaN.

        Raises:
            DataError: A value is not finite, or a shape is wrong.
            SettingError: The step is not positive.
        """
        model = self.model
        step = model.sample_time if step is None else step
        if not 0 < step < math.inf:
            raise SettingError(f"the step must be positive seconds, not {step}")
        y = as_rows(initial_outputs, len(model.output_names), "outputs")
        u = as_rows(inputs, len(model.input_names), "inputs")
        earlier = (
            u[0] if earlier_input is None else as_rows(earlier_input, u.shape[1], "inputs")[-1]
        )
        if len(y) != 1 or not all(np.isfinite(values).all() for values in (y, u, earlier)):
            raise DataError("give one row of initial outputs, and only finite numbers")

        # After a dead time, the input may change partway through a step.
        whole, part = divmod(round(model.lag * model.sample_time / step, 9), 1)
        pieces = [(int(whole) + 1, part * step), (int(whole), (1 - part) * step)][part == 0 :]
        nonlinear = model.kind == "nonlinear"
        advance = self._integrate if nonlinear else self._exact_flow()
        state = y[0] if nonlinear else self._lift(y[0], u[0])
        outputs = np.vstack([y, np.full((len(u), y.shape[1]), np.nan)])
        with np.errstate(all="ignore"):
            for k in range(len(u)):
                for back, seconds in pieces:
                    state = advance(state, u[k - back] if k >= back else earlier, seconds)
                    if not np.isfinite(state).all():
                        return outputs
                outputs[k + 1] = state if nonlinear else self.C @ state
        return outputs

    def _lift(self, y: Array, u: Array) -> Array:
        return self._tape(np.concatenate([y, u])[:, None])[:, 0]

    def _exact_flow(self) -> Callable[[Array, Array, float], Array]:
        """Under a held input, (z, u) obeys a linear equation, which an exponential solves."""
        size, count = self.B.shape

        def transition(seconds: float, *u: float) -> Array:
            rates = np.c_[self.A + np.tensordot(u, self.H, 1), self.B]
            return scipy.linalg.expm(seconds * np.pad(rates, ((0, count), (0, 0))))[:size]

        if self.model.kind == "bilinear":
            return lambda z, u, seconds: transition(seconds, *u) @ np.r_[z, u]
        fixed = cache(transition)
        return lambda z, u, seconds: fixed(seconds) @ np.r_[z, u]

    def _integrate(self, y: Array, u: Array, seconds: float) -> Array:
        solution = scipy.integrate.solve_ivp(
            lambda _, outputs: self.A @ self._lift(outputs, u),
            (0, seconds),
            y,
            "DOP853",
            rtol=INTEGRATION_TOLERANCE,
            atol=INTEGRATION_TOLERANCE * self.model.scaling.outputs.scale,
        )
        return solution.y[:, -1] if solution.success else np.full_like(y, np.nan)


def to_continuous(model: Model, data: Dataset) -> ContinuousModel:
    """Convert a model to continuous time, through the generator K = log(K_Ts) / Ts.

    Args:
        model: One without delays.
        data: What it was fitted to. This tells which functions are independent, and gives the
            rows of K_Ts that a model does not keep.

    Returns:
        The continuous realization, of the model's kind.

    Raises:
        NoLogarithmError: K_Ts has no real principal logarithm.
        ModelError: The model has delays.
        DataError: The data has another sample time, or too few snapshots.
    """
    data = _checked(model, data)
    discrete = koopman_matrix(model, data)
    generator = discrete.over_basis(real_logarithm(discrete.orthonormal)) / model.sample_time
    independent = discrete.functions[discrete.inputs == 0]
    kept = np.arange(len(model.function_names)) if model.kind == "nonlinear" else independent
    return ContinuousModel(
        model=model,
        function_names=tuple(model.function_names[k] for k in kept),
        basis_names=_basis_names(model, discrete),
        generator=generator,
        eigenvalues=(np.log(spectrum(discrete.orthonormal)) / model.sample_time).astype(complex),
        _tape=replace(model.tape, results=model.tape.results[kept]),
        **_realization(model, discrete, generator[: len(independent)]),
    )


def _checked(model: Model, data: Dataset) -> Dataset:
    if model.embedding.delays or model.embedding.input_delays:
        raise ModelError(
            "a model with delays has no continuous form, as its past moves in whole samples; "
            "fit without delays, with velocities among the outputs if they matter"
        )
    check_is_dataset(data)
    check_sample_time(model, data.sample_time, "the data")
    snapshots = sum(max(len(episode) - 1 - model.lag, 0) for episode in data.episodes)
    if snapshots < model.size:
        raise DataError(
            f"{snapshots} snapshots cannot tell which of {model.size} functions are independent; "
            "give all of the model's training data, or fit a smaller model"
        )
    return data.select(model.output_names, model.input_names)


def _realization(model: Model, discrete: KoopmanMatrix, rows: Array) -> dict[str, Array]:
    """Cut the generator's rows for z into the blocks [A, H_1, ..., H_m, B]."""
    size = len(rows)
    C = model.C @ discrete.expansion
    if model.kind == "nonlinear":
        # A simulation strays from where the functions are dependent, and there the smallest of
        # the equivalent coefficients do least harm.
        return {"A": C @ rows @ discrete.reduction, "B": model.B, "H": model.H, "C": model.C}
    blocks = np.zeros((len(model.input_names) + 1, size, size))
    blocks[discrete.inputs, :, discrete.functions[:size].searchsorted(discrete.functions)] = rows.T
    B = blocks[1:, :, 0].T.copy()
    blocks[1:, :, 0] = 0  # the products with the constant are B
    return {"A": blocks[0], "B": B, "H": blocks[1 : 1 + len(model.H)], "C": C}


def _basis_names(model: Model, discrete: KoopmanMatrix) -> tuple[str, ...]:
    # A robot often gives a joint's position and its command the same name.
    inputs = [f"u.{name}" if name in model.output_names else name for name in model.input_names]
    return tuple(
        " ".join(([inputs[j - 1]] if j else []) + ([model.function_names[k]] if k else [])) or "1"
        for j, k in zip(discrete.inputs, discrete.functions, strict=True)
    )
