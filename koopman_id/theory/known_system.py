"""Known dynamics and a dictionary, differentiated by CasADi and evaluated at random points."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import casadi
import numpy as np
from numpy.typing import ArrayLike

from koopman_core.arrays import Array
from koopman_core.errors import SettingError
from koopman_id.fitting.memory import check_fits_in_memory
from koopman_id.model.dictionaries import Dictionary
from koopman_id.model.dictionaries.signals import Signals
from koopman_id.model.embedding import Embedding

Scalar = casadi.SX | casadi.MX | float
Expression = casadi.SX | casadi.MX | Sequence[Scalar]
Observables = Dictionary | Expression | Mapping[str, Scalar]
Symbolic = Any  # SX throughout or MX throughout, which a union cannot say

PLACEMENT_POINTS = 2000  # Enough for a dictionary that places its centres on samples.


class Sample(NamedTuple):
    """A row per point. `rates` is (dz/dx) F, and `gross_rates` is |dz/dx| |F|."""

    x: Array
    u: Array
    z: Array
    rates: Array
    gross_rates: Array


class KnownSystem:
    """dx/dt = F(x, u) on a box, with observables z(x). `find_realization` has the arguments."""

    def __init__(
        self,
        dynamics: Expression,
        state: Expression,
        inputs: Expression,
        observables: Observables,
        state_bounds: ArrayLike,
        input_bounds: ArrayLike,
    ) -> None:
        x, u = _symbols(state, "state"), _symbols(inputs, "inputs")
        F = _column(dynamics, "dynamics", type(x))
        if type(u) is not type(x) or F.shape != x.shape or x.is_empty():
            raise SettingError(
                "the dynamics need one entry for each state, and SX and MX do not mix; "
                f"got {F.numel()} for {x.numel()}, of {type(x).__name__} and {type(u).__name__}"
            )
        self.state_names, self.input_count = _state_names(x), u.numel()
        self._box = np.c_[_box(state_bounds, x.numel()), _box(input_bounds, u.numel())]
        self._random = np.random.default_rng(0)
        self._dynamics = _function([x, u], [F], "the dynamics", "the state and the inputs")

        self.function_names, z = self._observables(observables, x)
        _function([x], [z], "the observables", "the state")
        slopes = casadi.jacobian(z, x)
        rates = [slopes @ F, casadi.fabs(slopes) @ casadi.fabs(F)]
        self._lifted = casadi.Function("lifted", [x, u], [z, *rates])

    def sample(self, count: int) -> Sample:
        """Evaluate everything at this many points, uniform over the box."""
        x, u = self._points(count)
        z, rates, gross_rates = _evaluate(self._lifted, x, u)
        if not (finite := np.isfinite(z) & np.isfinite(gross_rates)).all():
            point, function = np.argwhere(~finite)[0]
            raise SettingError(
                f"{self.function_names[function]!r} or its derivative is not finite at "
                f"x = {x[point].round(3).tolist()}, u = {u[point].round(3).tolist()}; "
                "narrow the bounds"
            )
        return Sample(x, u, z, rates, gross_rates)

    def is_control_affine(self, at: Sample, tolerance: float) -> bool:
        """Whether F, halfway between two inputs, is the mean of its values at them."""
        inputs = (at.u, at.u[::-1], (at.u + at.u[::-1]) / 2)
        one, other, halfway = (_evaluate(self._dynamics, at.x, u)[0] for u in inputs)
        bend = np.linalg.norm(halfway - (one + other) / 2, axis=0)
        return bool(np.all(bend <= tolerance * np.linalg.norm(one, axis=0)))

    def _points(self, count: int) -> list[Array]:
        points = self._random.uniform(self._box[0], self._box[1], (count, self._box.shape[1]))
        return np.hsplit(points, [len(self.state_names)])

    def _observables(self, given: Observables, x: Symbolic) -> tuple[tuple[str, ...], Symbolic]:
        if isinstance(given, Dictionary):
            return self._expand(given, x)
        listed = list(given.values()) if isinstance(given, Mapping) else given
        z = _column(listed, "observables", type(x))
        names = tuple(given) if isinstance(given, Mapping) else _printed(z)
        if z.is_empty() or len(names) != z.numel():
            raise SettingError("give at least one observable, and one expression for each name")
        return names, z

    def _expand(self, dictionary: Dictionary, x: Symbolic) -> tuple[tuple[str, ...], Symbolic]:
        """The functions that `fit(..., normalize=False)` would lift to, in the same order."""
        points = self._points(PLACEMENT_POINTS)[0]
        signals = Signals(Embedding(self.state_names, ()), samples=points.T)
        check_fits_in_memory(dictionary.count(signals), str(dictionary))
        always = [(), *((factor,) for factor in signals.linear)]
        terms = list(dict.fromkeys(always + dictionary.terms(signals)))
        z = casadi.vertcat(*map(signals.expression, terms))
        return tuple(map(signals.name, terms)), casadi.Function("z", [signals.variables], [z])(x)


def _column(given: Any, what: str, kind: Any) -> Symbolic:
    try:
        return casadi.vec(kind(casadi.vertcat(*given) if isinstance(given, Sequence) else given))
    except (NotImplementedError, RuntimeError, TypeError) as error:
        raise SettingError(
            f"the {what} must be CasADi expressions, all {kind.__name__} like the state"
        ) from error


def _symbols(given: Expression, what: str) -> Symbolic:
    first = given[0] if isinstance(given, Sequence) and given else given
    column = _column(given, what, casadi.MX if isinstance(first, casadi.MX) else casadi.SX)
    if not column.is_valid_input():
        raise SettingError(f"the {what} must be plain symbols, from casadi.SX.sym or MX.sym")
    return column


def _state_names(x: Symbolic) -> tuple[str, ...]:
    names = [
        f"{symbol.name()}_{i}" if symbol.numel() > 1 else symbol.name()
        for symbol in casadi.symvar(x)
        for i in range(symbol.numel())
    ]
    if len(set(names)) != x.numel():
        raise SettingError(f"each state needs a symbol with a name of its own, not {x}")
    return tuple(names)


def _printed(z: Symbolic) -> tuple[str, ...]:
    """Each entry as CasADi prints it or, where that is long or ambiguous, by its position."""
    texts = [str(z[i]) for i in range(z.numel())]
    return tuple(
        text if len(text) <= 40 and texts.count(text) == 1 else f"z[{i}]"
        for i, text in enumerate(texts)
    )


def _box(bounds: Any, size: int) -> Array:
    try:
        box = np.array([np.broadcast_to(side, size) for side in bounds], dtype=float)
    except (TypeError, ValueError):
        box = np.empty(0)
    if len(box) != 2 or not (np.isfinite(box).all() and np.all(box[0] < box[1])):
        raise SettingError(
            f"bounds must be a finite (lower, upper), each one number or {size}, not {bounds!r}"
        )
    return box


def _function(
    arguments: list[Symbolic], results: list[Symbolic], what: str, allowed: str
) -> casadi.Function:
    try:
        function = casadi.Function("f", arguments, results, {"allow_free": True})
    except RuntimeError as error:
        raise SettingError("no symbol may be both a state and an input") from error
    if function.has_free():
        raise SettingError(
            f"{what} may depend on {allowed} only, not on {', '.join(function.get_free())}; "
            "put numbers in place of parameters"
        )
    return function


def _evaluate(function: casadi.Function, x: Array, u: Array) -> list[Array]:
    return [result.full().T for result in function.map(len(x)).call([x.T, u.T])]
