"""A Koopman realization in discrete time."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from koopman_core.arrays import Array
from koopman_core.errors import DataError, ModelError, UnknownNameError
from koopman_core.files import PathLike, write_text
from koopman_id.data.episodes import Dataset
from koopman_id.model.embedding import Embedding, Rows, Runs
from koopman_id.model.format import model_text
from koopman_id.model.kernels.dynamics import Dynamics, follow, roll_out_many
from koopman_id.model.kernels.tape import Tape
from koopman_id.model.kinds import basis_size, matrix_shapes, run_lifted
from koopman_id.model.scaling import Scaling
from koopman_id.model.state_space import FUNCTIONS, Linearization, StateSpace

if TYPE_CHECKING:
    import casadi

SETTLING = 3  # times their warm-up, hidden states follow a system at rest; training goes this far


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `fit` returns. With the lifted state z = `lift(x)`, and u and y in their own units:

        linear      z+ = A z + B u                       y = C z
        bilinear    z+ = A z + B u + sum_j u_j H[j] z    y = C z
        nonlinear   (y+, h+) = A lift(x, u), where h are the hidden states, if it has any

    Attributes:
        kind: "linear", "bilinear" or "nonlinear".
        sample_time: Seconds.
        embedding: What the state x holds.
        scaling: The mean, spread and range of each signal in training.
        dictionary: The recipe of the observables, as text.
        function_names: One for each entry of z. The first is the constant; the outputs follow.
        tape: The observables, as a list of elementary operations.
        A: Shape (N, N) for N observables; of a nonlinear model, (outputs + hidden states, N).
        B: Shape (N, inputs); empty for a nonlinear model.
        H: Shape (inputs, N, N); empty unless the model is bilinear.
        C: Shape (outputs, N).
        relift: Whether `simulate` lifts the predicted outputs anew at every step, where the
            paper advances z itself. Always so for a nonlinear model.
        residual: The root-mean-square one-step error of each output in training.
        noise: The standard deviation of each output's sensor noise, in its own units. It is zero
            where the noise is unknown, or too small to show beside the model's error.
        source: Where the training data came from.
        examples: A few rows of (x, u) from the training data, the stillest first, at which a
            controller studies the model. There are none in a file of format 1.
    """

    kind: str
    sample_time: float
    embedding: Embedding
    scaling: Scaling
    dictionary: str
    function_names: tuple[str, ...]
    tape: Tape
    A: Array
    B: Array
    H: Array
    C: Array
    relift: bool
    residual: Array
    noise: Array
    source: str = ""
    examples: Array = field(default_factory=lambda: np.zeros((0, 0)))

    def __post_init__(self) -> None:
        n, size = len(self.output_names), len(self.tape.results)
        if self.kind != "nonlinear" and (self.embedding.hidden or self.tape.units.size):
            raise ModelError("only a nonlinear model can have hidden states or learned functions")
        shapes = matrix_shapes(self.kind, self.embedding, size) | {"residual": (n,), "noise": (n,)}
        for name, shape in shapes.items():
            matrix = getattr(self, name)
            if matrix.shape != shape or not np.isfinite(matrix).all():
                raise ModelError(f"the array {name} must be finite and of shape {shape}")

    def __repr__(self) -> str:
        return f"<Model: {self.describe()}>"

    @property
    def output_names(self) -> tuple[str, ...]:
        """The outputs, in the order of their columns."""
        return self.embedding.output_names

    @property
    def input_names(self) -> tuple[str, ...]:
        """The inputs, in the order of their columns."""
        return self.embedding.input_names

    @property
    def lag(self) -> int:
        """Samples of dead time before an input acts."""
        return self.embedding.lag

    @property
    def output_range(self) -> Array:
        """The least and greatest value of each output in training; shape (2, outputs)."""
        return np.array([self.scaling.outputs.low, self.scaling.outputs.high])

    @property
    def input_range(self) -> Array:
        """The least and greatest value of each input in training; shape (2, inputs)."""
        return np.array([self.scaling.inputs.low, self.scaling.inputs.high])

    @property
    def size(self) -> int:
        """The number of basis functions, M in the paper's Table I."""
        return basis_size(self.kind, len(self.function_names), len(self.input_names))

    def describe(self) -> str:
        """The model's structure.

        Returns:
            One line with its kind, dictionary, state and size.
        """
        past = {"delays": self.embedding.delays, "input delays": self.embedding.input_delays}
        past |= {"hidden states": self.embedding.hidden, "lag": self.lag}
        parts = [f"{name} {value}" for name, value in past.items() if value]
        if self.embedding.invariant:
            parts.append(f"the same at any {' or '.join(self.embedding.invariant)}")
        return ", ".join([self.kind, self.dictionary, *parts, f"{self.size} functions"])

    def lift(self, state: ArrayLike, inputs: ArrayLike | None = None) -> Array:
        """The observables z of a state.

        Args:
            state: x, in its own units; shape (..., state). Without delays, x is y.
            inputs: Shape (..., inputs). Only a nonlinear model needs them.

        Returns:
            Shape (..., N), in the order of `function_names`.

        Raises:
            DataError: If a shape is wrong, or a nonlinear model gets no inputs.
        """
        x = np.asarray(state, dtype=float)
        if inputs is None and self.kind == "nonlinear":
            raise DataError("a nonlinear model lifts the state and the inputs together; give both")
        shape = (*x.shape[:-1], len(self.input_names))
        u = np.zeros(shape) if inputs is None else np.asarray(inputs, dtype=float)
        if x.shape[-1:] != (self.embedding.size,) or u.shape != shape:
            raise DataError(
                f"the state has {self.embedding.size} entries and the inputs {shape[-1]}; "
                f"got the shapes {x.shape} and {u.shape}"
            )
        points = np.concatenate([x, u], axis=-1).reshape(-1, self.tape.variables)
        return self.tape(points.T).T.reshape(*x.shape[:-1], -1)

    def simulate(
        self, initial_outputs: ArrayLike, inputs: ArrayLike, earlier_input: ArrayLike | None = None
    ) -> Array:
        """A free run of the model.

        Args:
            initial_outputs: The first row or, to give a model with delays or hidden states its
                past, the first few; shape (outputs,) or (rows, outputs). Before them the outputs
                stood still.
            inputs: Shape (steps, inputs). `inputs[k]` is held from row k to row k + 1.
            earlier_input: What was held before the first row. By default it is `inputs[0]`, so
                give it for a step response.

        Returns:
            The outputs, shape (steps + 1, outputs). A run that diverges ends in NaN.

        Raises:
            DataError: If a shape is wrong, or a value is not finite.
        """
        n, m = len(self.output_names), len(self.input_names)
        y, u = as_rows(initial_outputs, n, "outputs"), as_rows(inputs, m, "inputs")
        if len(y) > len(u) + 1:
            raise DataError(f"{len(y)} initial rows need at least {len(y) - 1} rows of inputs")
        padding = self.embedding.history
        known = np.pad(y, ((padding, len(u) + 1 - len(y)), (0, 0)), mode="edge")
        held = np.pad(u, ((padding, 1), (0, 0)), mode="edge")
        if earlier_input is not None:
            held[:padding] = as_rows(earlier_input, m, "inputs")[-1]
        rows = Rows(Dataset.from_arrays(known, held, self.sample_time), self.embedding)
        run = Runs(np.array([padding + len(y) - 1]), np.array([len(u) + 1 - len(y)]))
        return np.vstack([y, self.free_runs(rows, run, self.embedding.hidden and len(y) - 1)])

    def at_rest(self, outputs: Array, inputs: Array) -> Array:
        """The state of a system that has long had these outputs and inputs."""
        dynamics, steps = self.dynamics, SETTLING * self.embedding.warm_up
        states = np.tile(self.embedding.at_rest(outputs, inputs), (steps + 1, 1))
        if steps:
            u, y = (np.tile(values, (steps, 1)).astype(float) for values in (inputs, outputs))
            follow(dynamics, u, y, states, dynamics.blank[None].copy(), np.empty_like(y))
        return states[-1]

    def free_runs(self, rows: Rows, runs: Runs, longer_warm_up: int = 0) -> Array:
        """The outputs at `runs.predicted_rows`, using no measurement after each run's start.

        Hidden states follow the measurements before it for their warm-up, and so many steps more.
        """
        warm_up = self.embedding.warm_up + longer_warm_up
        whole = Runs(runs.starts - warm_up, runs.lengths + warm_up)
        states = np.ascontiguousarray(rows.states(whole.starts).T)
        steps = whole.predicted_rows
        inputs = np.ascontiguousarray(rows.acting(steps - 1).T)
        if self.relift:
            measured = rows.outputs[whole.starts[:, None] + np.arange(1, warm_up + 1)]
            outputs = roll_out_many(self.dynamics, states, whole.lengths, inputs, measured)
            outputs = outputs[steps > np.repeat(runs.starts, whole.lengths)]
        else:
            matrices = self.A, self.B, self.H, self.C
            outputs = run_lifted(*matrices, self.lift(states), runs.lengths, inputs)
        outputs[~np.isfinite(outputs).all(axis=1)] = np.nan
        return outputs

    def save(self, path: PathLike) -> None:
        """Write the model as a ROS 2 parameter file, whole or not at all.

        Args:
            path: The file, which `load_model` and the nodes read.

        Raises:
            KoopmanError: If it cannot be written.
        """
        write_text(path, model_text(**{f.name: getattr(self, f.name) for f in fields(self)}))

    def to_casadi(self, function: str = "step", *, relift: bool = False) -> "casadi.Function":
        """The model as a system x+ = f(x, u) for CasADi, acados or do-mpc.

        The state x starts with the outputs, in their own units. It also holds all that the model
        remembers, and the inputs that wait out its lag. Stepping it reproduces `simulate`.

        Args:
            function: "step" gives `x_next(x, u)`. "start" gives `x(y, u)`, the state of a system
                that has stood still. "observe" gives `x_next(x, u, y)`, the state once the
                outputs y have been measured, a sample after u was sent.
            relift: Lift anew at each step, as `rti` does, so that x need not hold the lifted
                state. This changes nothing for a model that does so anyway.

        Returns:
            A function of columns, which takes numbers, SX or MX.

        Raises:
            SettingError: There is no such function.
        """
        if function not in FUNCTIONS:
            raise UnknownNameError("function", function, FUNCTIONS)
        return getattr(self.state_space(relift), function)

    def linearize(self, outputs: ArrayLike, inputs: ArrayLike | None = None) -> Linearization:
        """The linear system that the model is near an operating point, for python-control.

        Its state is that of `to_casadi(relift=True)`.

        Args:
            outputs: Where the system stands; shape (outputs,).
            inputs: Shape (inputs,). By default, those that come closest to holding it there.

        Returns:
            The matrices in discrete time, with the operating point.

        Raises:
            DataError: A shape is wrong, or a value is not finite.
        """
        y = _point(outputs, len(self.output_names), "outputs")
        u = self._trim(y) if inputs is None else _point(inputs, len(self.input_names), "inputs")
        return self.state_space(relift=True).linearized(self.at_rest(y, u), u, self.sample_time)

    def state_space(self, relift: bool = False) -> StateSpace:
        """What the exports are made from.

        Args:
            relift: As for `to_casadi`.

        Returns:
            The model's CasADi functions, and the names of their state.
        """
        if relift or self.relift:
            return StateSpace(self.embedding, self.tape, self.dynamics.weights)
        return StateSpace(self.embedding, self.tape, self.transition, self.C)

    def _trim(self, y: Array) -> Array:
        from scipy.optimize import least_squares

        spread, middle = self.scaling.outputs.scale, self.scaling.inputs.offset

        def drift(scaled: Array) -> Array:
            u = middle + scaled * self.scaling.inputs.scale
            return (self.simulate(y, [u])[1] - y) / spread

        if not np.isfinite(drift(0 * middle)).all():
            raise DataError(f"the model is not finite at the outputs {y.tolist()}")
        best = least_squares(drift, 0 * middle, gtol=None, xtol=1e-12).x
        return middle + best * self.scaling.inputs.scale

    @cached_property
    def transition(self) -> Array:
        """G with z+ = sum_j v_j G[j] z, v = (1, u). For a nonlinear model, [A]."""
        if self.kind == "nonlinear":
            return self.A[None]
        by_input = self.H.copy() if len(self.H) else np.zeros((self.B.shape[1], *self.A.shape))
        by_input[:, :, 0] += self.B.T  # z[0] is 1
        return np.concatenate([self.A[None], by_input])

    @cached_property
    def dynamics(self) -> Dynamics:
        """The model as the compiled roll-out takes it."""
        weights = self.transition if self.kind == "nonlinear" else self.C @ self.transition
        tape, split = self.tape, self.embedding.output_size
        weights, hidden = np.array(weights, order="C"), self.embedding.hidden
        return Dynamics(
            tape.operations, tape.results, tape.new_slots(), weights, split, tape.units, hidden
        )


def _point(values: ArrayLike, width: int, what: str) -> Array:
    rows = as_rows(values, width, what)
    if len(rows) > 1 or not np.isfinite(rows).all():
        raise DataError(f"an operating point needs one row of finite {what}")
    return rows[0]


def as_rows(values: ArrayLike, width: int, what: str) -> Array:
    """The values as a table of this width; `what` names its columns in an error."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"the {what} must be an array of numbers, with {width} in a row") from None
    rows = array.reshape(-1, 1) if width == 1 and array.ndim < 2 else np.atleast_2d(array)
    if rows.ndim != 2 or rows.shape[1] != width or len(rows) == 0:
        raise DataError(f"the model has {width} {what}, but those given have shape {array.shape}")
    return rows
