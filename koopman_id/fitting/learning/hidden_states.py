"""A first guess at hidden states, by subspace identification."""

from collections.abc import Callable, Sequence

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_id.fitting.basis import Basis
from koopman_id.fitting.regression import fit_targets
from koopman_id.model.embedding import Span

FUTURE = 16  # steps that the guess must predict; as many as the past that it may use
MOST_WINDOWS = 6000  # many times the regressors
RIDGE = 1e-7  # as for any fit


def guess_hidden_states(basis: Basis, spans: Sequence[Span]) -> Callable[[Indices], Array]:
    """What the past tells of the future that the rest of the state does not.

    Returns:
        A function from rows to the hidden states there, a column each. They are uncorrelated, of
        unit variance, and the most telling come first.
    """
    rows, embedding = basis.rows, basis.embedding
    back, known = range(embedding.warm_up), embedding.size - embedding.hidden

    def present(at: Indices) -> Array:
        inputs = rows.acting(at)
        return basis.regressors(basis.tape(np.vstack([rows.states(at), inputs])), inputs)[
            : 1 + known
        ]

    def past(at: Indices) -> Array:
        changes = [(rows.outputs[at - k] - rows.outputs[at - k - 1]).T for k in back]
        return np.vstack(changes + [rows.acting(at - k - 1) for k in back])

    starts = rows.starts(FUTURE, spans=spans)
    starts = starts[:: 1 + len(starts) // MOST_WINDOWS]
    explained = fit_targets(present(starts), past(starts), RIDGE)

    def news(at: Indices) -> Array:
        return past(at) - explained @ present(at)

    future = np.vstack(
        [(rows.outputs[starts + k + 1] - rows.outputs[starts]).T for k in range(FUTURE)]
    )
    future /= np.maximum(future.std(axis=1, keepdims=True), 1e-300)
    inputs = np.vstack([rows.acting(starts + k) for k in range(FUTURE)])
    told = news(starts)
    effect = fit_targets(np.vstack([present(starts), inputs, told]), future, RIDGE)
    effect = effect[:, -len(told) :]
    directions = np.linalg.svd(effect @ told, full_matrices=False)[0].T[: embedding.hidden] @ effect
    directions /= np.maximum((directions @ told).std(axis=1, keepdims=True), 1e-300)
    return lambda at: directions @ news(at)
