"""A model for MATLAB and Octave: its matrices, and its dictionary as a function."""

import io

import casadi
import numpy as np
from scipy.io import savemat

from koopman_id.model.kernels.operations import NAMES
from koopman_id.model.kernels.tape import Tape
from koopman_id.model.realization import Model

# The operations that MATLAB does not have as a function of one argument by the same name.
_FORMULAS = {
    "mul": "{a} * {b}", "add": "{a} + {b}", "sub": "{a} - {b}", "div": "{a} / {b}", "neg": "-{a}",
    "sq": "{a} * {a}", "inv": "1 / {a}", "twice": "2 * {a}", "fabs": "abs({a})",
    "atan2": "atan2({a}, {b})", "pow": "power({a}, {b})", "constpow": "power({a}, {b})",
    "fmin": "min({a}, {b})", "fmax": "max({a}, {b})",
}  # fmt: skip


def matrices(model: Model) -> bytes:
    """The content of a `.mat` file. `H(:, :, j)` belongs to input j."""
    embedding = model.embedding
    names = {
        "output_names": model.output_names,
        "input_names": model.input_names,
        "state_names": model.state_space().names[: embedding.size],
        "function_names": model.function_names,
    }
    numbers = {"Ts": model.sample_time, "lag": model.lag, "relift": model.relift}
    numbers |= {name: getattr(embedding, name) for name in ("delays", "input_delays", "hidden")}
    content = io.BytesIO()
    savemat(
        content,
        {"kind": model.kind, "A": model.A, "B": model.B, "H": np.moveaxis(model.H, 0, 2)}
        | {"C": model.C}
        | {name: float(number) for name, number in numbers.items()}
        | {name: np.array(texts, dtype=object) for name, texts in names.items()},
    )
    return content.getvalue()


def lifting_function(model: Model, name: str) -> str:
    """The text of `NAME.m`, which computes `Model.lift`."""
    symbols = casadi.SX.sym("v", model.tape.variables)
    tape = Tape.trace(symbols, model.tape.expressions(symbols))  # Learned units become plain.
    size = model.embedding.size
    values = [f"x({i + 1})" for i in range(size)]
    values += [
        f"u({j + 1})" if model.kind == "nonlinear" else "0" for j in range(len(model.input_names))
    ]
    values += map(repr, tape.constants.tolist())
    for code, a, b in tape.operations.tolist():
        formula = _FORMULAS.get(NAMES[code], NAMES[code] + "({a})")
        values.append(formula.format(a=f"w({a + 1})", b=f"w({b + 1})"))
    lines = [
        f"function z = {name}(x, u)",
        "% The lifted state, as a column. Only a nonlinear model needs u.",
        f"w = zeros({len(values)}, 1);",
        *(f"w({slot}) = {value};" for slot, value in enumerate(values, 1)),
        f"z = zeros({len(tape.results)}, 1);",
        *(f"z({row}) = w({slot + 1});" for row, slot in enumerate(tape.results.tolist(), 1)),
        "end",
    ]
    return "\n".join(lines) + "\n"
