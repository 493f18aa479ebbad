"""A dictionary of the user's own functions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import casadi

from koopman_core.errors import SettingError
from koopman_id.model.dictionaries.base import Dictionary
from koopman_id.model.dictionaries.signals import Signals, Term


@dataclass(frozen=True)
class Functions(Dictionary):
    """Named functions of the signals, in their own units, written with CasADi's operations.

        Functions(lambda s: {"friction": casadi.tanh(50 * s["d(theta)"])})

    They are traced into the model file, so whatever loads it needs none of your code.

    Args:
        define: Takes the signals, indexed by name, and returns a scalar expression for each name.
            Beside the outputs `y` there are the increments `d(y)`, `d(y)[-1]`, ..., the past
            inputs `u[-1]`, ... and, for a nonlinear model, the inputs `u`.
    """

    define: Callable[[Signals], Mapping[str, casadi.SX]]

    def terms(self, signals: Signals) -> list[Term]:
        functions = self.define(signals)
        if not isinstance(functions, Mapping):
            raise SettingError("Functions needs a callable that returns {name: expression}")
        return [(self._register(signals, *function),) for function in functions.items()]

    def __str__(self) -> str:
        return f"Functions({getattr(self.define, '__name__', 'callable')})"

    @staticmethod
    def _register(signals: Signals, name: str, expression: casadi.SX) -> int:
        if not isinstance(expression, casadi.SX) or not expression.is_scalar():
            raise SettingError(
                f"the function {name!r} must be one CasADi expression of the signals; "
                "write casadi.sin, not math.sin"
            )
        factor = signals.factor(name, expression)
        if not casadi.is_equal(signals.factors[factor], expression, 32):
            raise SettingError(f"the name {name!r} already means another function; rename it")
        return factor
