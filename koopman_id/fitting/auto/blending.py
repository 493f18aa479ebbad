"""Several models averaged into one.

Where no structure is right, as with most hardware, each errs in its own way, and a long free run
sums those errors. Their average drifts less than the one that happened to score best.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import casadi
import numpy as np

from koopman_core.arrays import Array
from koopman_id.model.embedding import Embedding
from koopman_id.model.kernels.tape import Tape
from koopman_id.model.realization import Model


def blend(models: Sequence[Model]) -> Model:
    """The nonlinear model whose next outputs are the mean of those that these models predict.

    They must come from the same data, so that functions of the same name are the same.
    """
    first = models[0]
    embedding = replace(
        first.embedding,
        delays=max(model.embedding.delays for model in models),
        input_delays=max(model.embedding.input_delays for model in models),
    )
    n, m = len(first.output_names), len(first.input_names)
    variables = casadi.SX.sym("x", embedding.size + m)
    functions: dict[str, casadi.SX] = {}
    columns: dict[str, Array] = {}
    for model in models:
        for name, function, column in _terms(
            model, _own_part(variables, model.embedding, embedding)
        ):
            functions.setdefault(name, function)
            columns[name] = columns.get(name, 0) + column / len(models)

    size = len(functions)
    return replace(
        first,
        kind="nonlinear",
        embedding=embedding,
        dictionary=f"the mean of {len(models)} models",
        function_names=tuple(functions),
        tape=Tape.trace(variables, casadi.cse(casadi.vertcat(*functions.values()))),
        A=np.column_stack(list(columns.values())),
        B=np.zeros((0, m)),
        H=np.zeros((0, size, size)),
        C=np.pad(first.C[:, : n + 1], ((0, 0), (0, size - n - 1))),
        relift=True,
        residual=np.mean([model.residual for model in models], axis=0),
    )


def _terms(model: Model, variables: casadi.SX) -> Iterator[tuple[str, casadi.SX, Array]]:
    """Each function that the model's next outputs are made of, with its name and coefficients."""
    lifted, (alone, *by_input) = model.tape.expressions(variables), model.dynamics.weights
    for f, name in enumerate(model.function_names):
        yield name, lifted[f], alone[:, f]
    for j, weights in enumerate(by_input):
        for f in np.flatnonzero(weights.any(axis=0)).tolist():
            name = f"{model.function_names[f]} * {model.input_names[j]}"
            yield name, lifted[f] * variables[model.embedding.size + j], weights[:, f]


def _own_part(variables: casadi.SX, own: Embedding, whole: Embedding) -> casadi.SX:
    """A member's state and input among those of the blend, which may reach further back."""
    past_inputs = range(whole.output_size, whole.output_size + own.size - own.output_size)
    return variables[[*range(own.output_size), *past_inputs, *range(whole.size, variables.numel())]]
