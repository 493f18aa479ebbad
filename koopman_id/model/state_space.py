"""A model as a plain system x+ = f(x, u) in CasADi, with nothing left for the caller to remember.

The state is the model's own, which starts with the outputs, then the inputs that wait out the lag,
the newest first, and last the lifted state z if the model advances that instead of lifting anew.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from koopman_core.arrays import Array
from koopman_id.data.angles import TURN
from koopman_id.model.embedding import Embedding
from koopman_id.model.kernels.tape import Tape

FUNCTIONS = ("step", "start", "observe")


@dataclass(frozen=True, eq=False)
class Linearization:
    """What `Model.linearize` returns. In departures from the operating point,

        x+ = A x + B u + drift        y = C x + D u

    It unpacks to `A, B, C, D, sample_time`, so python-control takes it as `control.ss(*it)`.

    Attributes:
        A: Shape (states, states).
        B: Shape (states, inputs).
        C: Shape (outputs, states). The outputs are the first states.
        D: Shape (outputs, inputs), all zero.
        sample_time: Seconds.
        state: The state at the operating point, shape (states,).
        inputs: The inputs there, shape (inputs,).
        drift: How far the state moves from there in one step. It is zero at an equilibrium.
        state_names: Such as `angle`, and `angle[k-1]` for its last value.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    sample_time: float
    state: Array
    inputs: Array
    drift: Array
    state_names: tuple[str, ...]

    def __iter__(self) -> Iterator[Any]:
        return iter((self.A, self.B, self.C, self.D, self.sample_time))


@dataclass(frozen=True, eq=False)
class StateSpace:
    """The CasADi functions of a model.

    Attributes:
        weights: W of sum_j v_j W[j] z with v = (1, u). That gives the next outputs and hidden
            states or, if there is a `readout`, the next z.
        readout: C of y = C z, if z is a part of the state.
    """

    embedding: Embedding
    tape: Tape
    weights: Array
    readout: Array | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """Of the entries of the state."""
        e = self.embedding
        # A robot often gives a joint's position and its command the same name.
        inputs = [f"u.{name}" if name in e.output_names else name for name in e.input_names]
        return (
            *e.output_names,
            *(f"{name}[k-{n + 1}]" for n in range(e.delays) for name in e.output_names),
            *(f"{name}[k-{e.lag + n + 1}]" for n in range(e.input_delays) for name in inputs),
            *(f"h{n + 1}" for n in range(e.hidden)),
            *(f"{name}[k-{n + 1}]" for n in range(e.lag) for name in inputs),
            *(f"z{n + 1}" for n in range(0 if self.readout is None else self.readout.shape[1])),
        )

    @cached_property
    def lift(self) -> Any:
        """z from the model's own state and the acting input."""
        import casadi

        x = casadi.SX.sym("x", self.embedding.size)
        u = casadi.SX.sym("u", len(self.embedding.input_names))
        z = casadi.densify(self.tape.expressions(casadi.vertcat(x, u)))
        # Differentiating through its sparse Jacobian makes generated code ten times shorter.
        return casadi.Function("lift", [x, u], [z], ["x", "u"], ["z"], {"jac_penalty": 0})

    @cached_property
    def step(self) -> Any:
        """The state one sample later."""
        return self._function("step", "xu", "x_next", self._advance)

    @cached_property
    def observe(self) -> Any:
        """The state one sample later, at which the outputs y were measured."""
        return self._function("observe", "xuy", "x_next", self._advance)

    @cached_property
    def start(self) -> Any:
        """The state of a system that has stood still at the outputs y under the inputs u."""
        import casadi

        e = self.embedding

        def at_rest(y: Any, u: Any) -> Any:
            own = casadi.vertcat(*[y] * (e.delays + 1), *[u] * e.input_delays, np.zeros(e.hidden))
            lifted = [] if self.readout is None else [self.lift(own, u)]
            x = casadi.vertcat(own, *[u] * e.lag, *lifted)
            return self.observe.fold(e.warm_up)(x, u, y) if e.warm_up else x

        return self._function("start", "yu", "x", at_rest)

    @cached_property
    def jacobians(self) -> Any:
        """The derivatives of `step` by the state and by the inputs."""
        return self.step.factory("jacobians", ["x", "u"], ["jac:x_next:x", "jac:x_next:u"])

    def linearized(self, own: Array, inputs: Array, sample_time: float) -> Linearization:
        """At this state of the model's own, with these inputs sent all along."""
        state, n = np.r_[own, np.tile(inputs, self.embedding.lag)], len(self.embedding.output_names)
        A, B = (matrix.full() for matrix in self.jacobians(state, inputs))
        C, D = np.eye(n, len(state)), np.zeros((n, len(inputs)))
        drift = self.step(state, inputs).full().ravel() - state
        return Linearization(A, B, C, D, sample_time, state, inputs, drift, self.names)

    def _function(self, name: str, arguments: str, result: str, formula: Any) -> Any:
        import casadi

        e = self.embedding
        sizes = {"x": len(self.names), "u": len(e.input_names), "y": len(e.output_names)}
        symbols = [casadi.MX.sym(letter, sizes[letter]) for letter in arguments]
        value = casadi.densify(formula(*symbols))
        return casadi.Function(name, symbols, [value], list(arguments), [result])

    def _advance(self, x: Any, u: Any, measured: Any = None) -> Any:
        import casadi

        e, n, m = self.embedding, len(self.embedding.output_names), u.numel()
        edges = np.cumsum([0, e.output_size, m * e.input_delays, e.hidden, m * e.lag]).tolist()
        outputs, inputs, _, waiting, z = casadi.vertsplit(x, [*edges, x.numel()])
        waiting, acting = _pushed(u, waiting)
        if self.readout is None:
            z = self.lift(x[: e.size], acting)
        # One product with a constant matrix keeps generated code short, however large the model.
        terms = casadi.DM(self.weights.reshape(-1, self.weights.shape[2])) @ z
        factors = casadi.vertcat(1, acting)[: len(self.weights)]
        following = casadi.reshape(terms, -1, len(self.weights)) @ factors
        computed = following if self.readout is None else casadi.DM(self.readout) @ following
        y, hidden = casadi.vertsplit(computed, [0, n, n + e.hidden])
        if measured is not None:  # The state's angles do not wrap.
            turn = casadi.DM(np.isin(e.output_names, e.angles) * TURN)
            y = measured - turn * casadi.floor((measured - x[:n]) / TURN + 0.5)
        own = casadi.vertcat(_pushed(y, outputs)[0], _pushed(acting, inputs)[0], hidden)
        if self.readout is None:
            return casadi.vertcat(own, waiting)
        return casadi.vertcat(own, waiting, following if measured is None else self.lift(own, u))


def _pushed(newest: Any, queue: Any) -> tuple[Any, Any]:
    """A queue of the same length with this in front, and what falls out at its end."""
    import casadi

    longer = casadi.vertcat(newest, queue)
    return tuple(casadi.vertsplit(longer, [0, queue.numel(), longer.numel()]))
