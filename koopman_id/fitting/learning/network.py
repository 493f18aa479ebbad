"""A model whose coefficients, learned functions and hidden states are one vector of parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from koopman_core.arrays import Array
from koopman_id.fitting import regression
from koopman_id.fitting.basis import Basis
from koopman_id.fitting.learning.hidden_states import guess_hidden_states
from koopman_id.fitting.learning.sensitivities import Wiring
from koopman_id.fitting.structure import Integral
from koopman_id.model.embedding import Span
from koopman_id.model.kernels.dynamics import Dynamics
from koopman_id.model.realization import Model

STARTING_RIDGE = 1e-6  # keeps dependent functions from starting with huge, opposite coefficients
MOST_SNAPSHOTS = 12_000  # for the start, which need not be precise
LEAST_STEP = 1e-6  # of an output's spread, for an output that the start already predicts exactly
LEAST_HIDDEN_STEP = 0.1  # of a hidden state's change; the guess at it is linear, the truth is not
FASTEST_GROWTH = 0.95  # per step, of hidden states at the start; they must forget their first value
FIRST_SLOPE = 0.7  # of a new gate per spread of its signals: curved, but nowhere flat
FREE_UNITS = 4  # in a mechanism, one unit in so many may be any function of any signal


@dataclass(frozen=True, eq=False)
class Network:
    """The map from parameters to a model.

    The parameters are the free entries of a table with a column for each function, and a row for
    each computed row of the state, then for each unit's opening, then for each unit's gain. They
    are all of order one, so they share one damping and one decay.

    Attributes:
        start: The least-squares model, without units, to which the parameters add.
        mixing: See `Wiring`. Its unit is the one-step error of the start.
        used: Which of the start's functions vary and may matter.
        integrals: The nonlinear part of such an output's row is that of its rate.
        units: How many functions are learned.
    """

    start: Model
    mixing: Array
    used: NDArray[np.bool_]
    integrals: Sequence[Integral]
    units: int = 0

    @classmethod
    def over(cls, basis: Basis, spans: Sequence[Span], integrals: Sequence[Integral]) -> "Network":
        """A network without units over a nonlinear basis, started on these spans of its data."""
        embedding, n = basis.embedding, len(basis.output_scale)
        functions, changes = _snapshots(basis, spans)
        coefficients = regression.fit_targets(functions, changes, STARTING_RIDGE)
        steps = np.maximum((changes - coefficients @ functions).std(axis=1), LEAST_STEP)
        steps[n:] = np.maximum(steps[n:], LEAST_HIDDEN_STEP * changes[n:].std(axis=1))
        mixing = np.diag(steps * np.r_[basis.output_scale, np.ones(embedding.hidden)])
        for output, rate, weight in integrals:
            mixing[output, rate] = weight * mixing[rate, rate]

        model, hidden = basis.model(coefficients[:n], relift=True), coefficients[n:]
        own = 1 + embedding.computed[n:]
        hidden[:, own] += np.eye(len(own))
        growth = np.abs(np.linalg.eigvals(hidden[:, own])).max(initial=0)
        hidden[:, own] /= max(growth / FASTEST_GROWTH, 1)
        start = replace(model, A=np.vstack([model.A[:n], hidden]))
        return cls(start, mixing, np.abs(functions).max(axis=1) > 0, integrals)

    @cached_property
    def wiring(self) -> Wiring:
        """Where the parameters act.

        A mechanism's accelerations are its forces and speeds times functions of its pose. So where
        positions were found, most units open by the pose alone, and take their gain from the rest.
        """
        rows, fixed, width = len(self.mixing), len(self.used), self._width
        free = np.zeros((rows + 2 * self.units, fixed + self.units), dtype=bool)
        free[:rows], free[rows:, :width] = np.r_[self.used, [True] * self.units], self.used[:width]
        positions = [integral.output for integral in self.integrals]
        free[positions, 1 + self.start.tape.variables :] = False
        pose = np.isin(np.arange(width), np.add(positions, 1))
        pose[1 + self.start.tape.variables :] = True  # the angles' sines and cosines
        if positions and np.any(pose & self.used[:width]):
            by_pose = rows + np.flatnonzero(np.arange(self.units) % FREE_UNITS)
            free[by_pose, 1:width] &= pose[1:]
            free[by_pose + self.units, :width] &= ~pose
        nodes, functions = np.array(np.nonzero(free), dtype=np.int64, order="C")
        return Wiring(nodes, functions, self.mixing)

    @property
    def count(self) -> int:
        """The number of parameters."""
        return len(self.wiring.nodes)

    @property
    def is_nonlinear(self) -> Array:
        """For each parameter, 0 if it is a linear coefficient of a row, else 1."""
        nodes, functions, mixing = self.wiring
        return ((nodes >= len(mixing)) | (functions > self.start.tape.variables)).astype(float)

    def grown(self, parameters: Array, units: int, seed: int) -> "tuple[Network, Array]":
        """A network of so many units, the new ones random, and its parameters for this model."""
        larger, rows, old = replace(self, units=units), len(self.mixing), self._table(parameters)
        free = larger._table(np.ones(larger.count))
        table = free * np.random.default_rng([seed, units]).normal(size=free.shape)
        table[:rows] = 0
        table[rows:, 1:] /= np.sqrt(np.maximum(free[rows:, 1:].sum(axis=1, keepdims=True), 1))
        table[rows : rows + units] *= FIRST_SLOPE
        kept = np.r_[: rows + self.units, rows + units : rows + units + self.units]
        table[kept, : old.shape[1]] = old
        return larger, table[larger.wiring.nodes, larger.wiring.functions]

    def dynamics(self, parameters: Array) -> Dynamics:
        """The model as the compiled loops take it."""
        rows, table = len(self.mixing), self._table(parameters)
        weights = self.blank.A + self.mixing @ table[:rows]
        units = table[rows:, : self._width].reshape(self.blank.tape.units.shape).copy()
        return self.blank.dynamics._replace(weights=weights[None], units=units)

    def model(self, parameters: Array) -> Model:
        """The model, whose `residual` is still that of the start."""
        dynamics = self.dynamics(parameters)
        tape = replace(self.blank.tape, units=dynamics.units)
        return replace(self.blank, A=dynamics.weights[0], tape=tape)

    @cached_property
    def blank(self) -> Model:
        """The start, with units that do nothing."""
        start, units = self.start, self.units
        return replace(
            start,
            dictionary=f"{start.dictionary} + {units} learned" if units else start.dictionary,
            function_names=(*start.function_names, *(f"learned[{j}]" for j in range(units))),
            tape=start.tape.with_units(np.zeros((2, units, self._width * (units > 0)))),
            A=np.pad(start.A, ((0, 0), (0, units))),
            H=np.zeros((0, start.size + units, start.size + units)),
            C=np.pad(start.C, ((0, 0), (0, units))),
        )

    @property
    def _width(self) -> int:
        """The functions that units see: 1, the state, the inputs, the angles' sines and cosines."""
        periodic = set(self.start.embedding.angles) - set(self.start.embedding.invariant)
        return 1 + self.start.tape.variables + 2 * len(periodic)

    def _table(self, parameters: Array) -> Array:
        table = np.zeros((len(self.mixing) + 2 * self.units, len(self.used) + self.units))
        table[self.wiring.nodes, self.wiring.functions] = parameters
        return table


def _snapshots(basis: Basis, spans: Sequence[Span]) -> tuple[Array, Array]:
    """The basis's functions and the scaled changes of the computed rows, a column per snapshot."""
    rows, embedding = basis.rows, basis.embedding
    starts = rows.starts(spans=spans)
    starts = starts[:: 1 + len(starts) // MOST_SNAPSHOTS]
    now, after = rows.states(starts), rows.states(starts + 1)
    if embedding.hidden:
        hidden_at = guess_hidden_states(basis, spans)
        now[-embedding.hidden :], after[-embedding.hidden :] = map(hidden_at, (starts, starts + 1))
    inputs, changes = rows.acting(starts), (after - now)[embedding.computed]
    changes[: len(basis.output_scale)] /= basis.output_scale[:, None]
    return basis.regressors(basis.tape(np.vstack([now, inputs])), inputs), changes
