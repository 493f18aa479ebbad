"""The three kinds of realization: their matrices, and the paper's way to run them."""

from itertools import islice

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_id.model.embedding import Embedding

KINDS = ("linear", "bilinear", "nonlinear")


def basis_size(kind: str, functions: int, inputs: int) -> int:
    """How many regressors a realization over that many observables has."""
    return {"linear": functions + inputs, "bilinear": functions * (inputs + 1)}.get(kind, functions)


def matrix_shapes(kind: str, embedding: Embedding, size: int) -> dict[str, tuple[int, ...]]:
    """The shape of each matrix over `size` observables. Those that a kind lacks are empty."""
    outputs, inputs = len(embedding.output_names), len(embedding.input_names)
    if kind == "nonlinear":
        rows = outputs + embedding.hidden
        return {"A": (rows, size), "B": (0, inputs), "H": (0, size, size), "C": (outputs, size)}
    bilinear = inputs if kind == "bilinear" else 0
    return {
        "A": (size, size),
        "B": (size, inputs),
        "H": (bilinear, size, size),
        "C": (outputs, size),
    }


def run_lifted(
    A: Array, B: Array, H: Array, C: Array, starts: Array, lengths: Indices, inputs: Array
) -> Array:
    """The outputs of runs that advance z itself, one from each row of `starts`, end to end."""
    lifted, stacked = inputs @ B.T, np.vstack([A, *H])
    steps = zip(np.c_[np.ones(len(inputs)), inputs][:, : len(H) + 1], lifted, strict=True)
    with np.errstate(all="ignore"):
        for z, length in zip(starts, lengths, strict=True):
            for mix, following in islice(steps, length):
                following += mix.dot(stacked.dot(z).reshape(len(mix), -1))
                z = following
        return lifted @ C.T
