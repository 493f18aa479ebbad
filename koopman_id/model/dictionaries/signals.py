"""The symbolic signals that dictionaries are functions of."""

from collections.abc import Sequence

import casadi
import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import SettingError, UnknownNameError
from koopman_id.model.embedding import Embedding
from koopman_id.model.kernels.tape import Tape
from koopman_id.model.scaling import Scaling, Spread

CLAMP_MARGIN = 0.02  # of the range, so that no training sample sits on the kink

Term = tuple[int, ...]
"""A product of factors, each given by its number, in ascending order. Empty is the constant 1."""

Selection = str | Sequence[str] | None
"""Names of signals or of groups. None is the outputs, and for a nonlinear model the inputs too."""


class Signals:
    """Index by name for a signal as a CasADi symbol, in its own units.

    Beside each output `y` and input `u` there are, as far as the delays reach, the increments
    `d(y)` = y[k] - y[k-1], `d(y)[-1]`, ... and the past inputs `u[-1]`, ...

    Args:
        scaling: Centres and scales the signals that the built-in dictionaries see. None does not.
        with_inputs: Whether the present inputs may be used, as only a nonlinear model allows.
        samples: Columns of (state, input) from the training data, for placing functions.
    """

    def __init__(
        self,
        embedding: Embedding,
        scaling: Scaling | None = None,
        with_inputs: bool = False,
        samples: Array | None = None,
    ) -> None:
        self.embedding, self._samples = embedding, samples
        self.variables = casadi.SX.sym("x", embedding.size + len(embedding.input_names))
        self.factors: list[casadi.SX] = []
        self._factor_names: list[str] = []
        self._numbers: dict[str, int] = {}
        self._raw: dict[str, casadi.SX] = {}
        self._ranges: dict[int, Array] = {}
        self._products: dict[Term, casadi.SX] = {(): casadi.SX(1)}

        outputs, inputs, increments = (
            (scaling.outputs, scaling.inputs, scaling.increments) if scaling else (None,) * 3
        )
        n, m, x = len(embedding.output_names), len(embedding.input_names), self.variables
        present = self._add("{}", embedding.output_names, x[:n], outputs)
        past: list[int] = []
        for back in range(embedding.delays):
            change = x[back * n : (back + 1) * n] - x[(back + 1) * n : (back + 2) * n]
            pattern = f"d({{}})[-{back}]" if back else "d({})"
            past += self._add(pattern, embedding.output_names, change, increments)
        for back in range(embedding.input_delays):
            start = embedding.output_size + back * m
            past += self._add(
                f"{{}}[-{back + 1}]", embedding.input_names, x[start : start + m], inputs
            )
        names = [f"hidden[{i}]" for i in range(embedding.hidden)]
        hidden = self._add("{}", names, x[embedding.size - len(names) : embedding.size], None)
        acting = self._add("{}", embedding.input_names, x[-m:], inputs) if with_inputs else []

        # Inputs cannot run away, and a clipped one would seem to a controller to have no effect.
        for factor in [*past[n * embedding.delays :], *acting]:
            self._ranges.pop(factor, None)

        self.linear: list[int] = present + past + hidden + acting
        # An angle that wraps can only matter through its sine and cosine, and an invariant
        # output not at all.
        self._stand_ins: dict[int, list[int]] = {
            i: [self.harmonic(embedding.output_names[i], wave, 1) for wave in ("sin", "cos")]
            for i in embedding.angle_indices.tolist()
        }
        self._stand_ins |= {i: [] for i in embedding.invariant_indices.tolist()}
        self._default = present + acting
        self._groups = {
            "outputs": present,
            "inputs": acting,
            "velocities": past[: n * min(embedding.delays, 1)],
            "past_inputs": past[n * embedding.delays :],
            "past": past,
            "state": present + past + hidden,
        }

    def __getitem__(self, name: str) -> casadi.SX:
        if name in self._raw:
            return self._raw[name]
        if name in self.embedding.input_names:
            raise SettingError(f"only a nonlinear model's dictionary may use the input {name!r}")
        raise UnknownNameError("signal", name, self._raw)

    def select(self, selection: Selection) -> list[int]:
        """The factors that stand for these signals, scaled."""
        if selection is None:
            chosen = self._default
        else:
            names = [selection] if isinstance(selection, str) else selection
            chosen = [number for name in names for number in self._resolve(name)]
        return list(
            dict.fromkeys(f for number in chosen for f in self._stand_ins.get(number, [number]))
        )

    def factor(self, name: str, expression: casadi.SX) -> int:
        """The number of a factor, which is registered if its name is new."""
        if name not in self._numbers:
            self._numbers[name] = self._append(name, expression)
        return self._numbers[name]

    def harmonic(self, name: str, wave: str, order: int) -> int:
        """The factor `wave(order * signal)`, where `wave` is "sin" or "cos"."""
        label = f"{wave}({name})" if order == 1 else f"{wave}({order} {name})"
        return self.factor(label, getattr(casadi, wave)(order * self[name]))

    def clamped(self, factor: int) -> int:
        """An output or increment clipped to about its training range; other factors as they are."""
        if factor not in self._ranges:
            return factor
        low, high = self._ranges[factor]
        margin = CLAMP_MARGIN * (high - low)
        clipped = casadi.fmin(casadi.fmax(self.factors[factor], low - margin), high + margin)
        return self.factor(f"clip({self._factor_names[factor]})", clipped)

    def sampled(self, factors: Sequence[int]) -> Array:
        """These factors on the training data; shape (samples, factors)."""
        if self._samples is None:
            raise SettingError("this dictionary places its functions by the data, and has none")
        column = casadi.vertcat(*(self.factors[number] for number in factors))
        return Tape.trace(self.variables, column)(self._samples).T

    def name(self, term: Term) -> str:
        """A term as text, such as `x1^2 y3`."""
        powers = {number: term.count(number) for number in term}
        parts = (self._factor_names[n] + (f"^{p}" if p > 1 else "") for n, p in powers.items())
        return " ".join(parts) or "1"

    def expression(self, term: Term) -> casadi.SX:
        """A term's product, built on its prefix's so that each term costs one multiplication."""
        if term not in self._products:
            self._products[term] = self.expression(term[:-1]) * self.factors[term[-1]]
        return self._products[term]

    def _resolve(self, name: str) -> list[int]:
        if name in self._groups and name not in self._raw:
            if not self._groups[name]:
                need = "a nonlinear model" if name == "inputs" else "at least one delay"
                raise SettingError(f"a dictionary of the {name} needs {need}")
            return self._groups[name]
        self[name]  # raises for a name that is unknown
        return [self._numbers[name]]

    def _add(
        self, pattern: str, names: Sequence[str], symbols: casadi.SX, spread: Spread | None
    ) -> list[int]:
        offset = spread.offset if spread else np.zeros(len(names))
        scale = spread.scale if spread else np.ones(len(names))
        numbers = []
        for i, name in enumerate(map(pattern.format, names)):
            # A robot often gives a joint's position and its command the same name.
            label = f"u.{name}" if name in self._raw else name
            self._raw[label] = symbols[i]
            self._numbers[label] = self._append(label, (symbols[i] - offset[i]) * (1 / scale[i]))
            numbers.append(self._numbers[label])
            if spread:
                limits = np.array([spread.low[i], spread.high[i]])
                self._ranges[numbers[-1]] = (limits - offset[i]) / scale[i]
        return numbers

    def _append(self, name: str, expression: casadi.SX) -> int:
        self.factors.append(expression)
        self._factor_names.append(name)
        return len(self.factors) - 1
