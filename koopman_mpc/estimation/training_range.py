"""Noticing when the robot is where the model has seen no data."""

import numpy as np

from koopman_core.arrays import Array
from koopman_core.bundle import Bundle, bound, bundle
from koopman_core.compiled import compiled
from koopman_id.model.realization import Model

MARGIN = 0.05  # of each range, so that noise at its very edge raises no alarm


class TrainingRange:
    """Checks each output and, if the model uses it, each output's change per step."""

    def __init__(self, model: Model) -> None:
        spreads = [model.scaling.outputs]
        self._names = list(model.output_names)
        if model.embedding.delays:
            spreads.append(model.scaling.increments)
            self._names += [f"d({name})" for name in model.output_names]
        low, high = np.hstack([s.low for s in spreads]), np.hstack([s.high for s in spreads])
        margin = MARGIN * (high - low)
        margin[model.embedding.angle_indices] = np.inf
        margin[model.embedding.invariant_indices] = np.inf
        self._outside = np.zeros(len(low), dtype=bool)
        work = bundle(len(model.output_names), low - margin, high + margin, self._outside)
        self._mark = bound(_mark, work, low)

    def outside(self, state: Array) -> tuple[str, ...]:
        """The names of the signals that are beyond their range."""
        if not self._mark(state):
            return ()
        return tuple(self._names[i] for i in np.flatnonzero(self._outside))


@compiled(_nrt=False)
def _mark(work: Bundle, state: Array) -> bool:
    outputs, low, high, outside = work.parts
    found = False
    for i in range(len(low)):
        value = state[i] if i < outputs else state[i - outputs] - state[i]
        outside[i] = not low[i] <= value <= high[i]
        found |= bool(outside[i])
    return found
