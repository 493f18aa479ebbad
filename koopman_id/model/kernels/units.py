"""Learned observables: gated units tanh(a . s) (b . s) of the dictionary's first functions s.

With a constant b . s a unit is a neuron. Otherwise it is a coefficient that varies with the state,
such as an inertia that depends on the pose. Beyond the data it goes on linearly at most.
"""

import math

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.compiled import compiled

# Sums may be reordered so that they vectorize, but NaN and infinity keep their meaning.
REORDER = {"reassoc", "contract", "nsz"}
SLOTS_PER_UNIT = 3  # its value, its gate tanh(a . s) and its gain b . s


@compiled(error_model="numpy", fastmath=REORDER, inline="always")
def run_units(units: Array, results: Indices, slots: Array, signals: Array) -> None:
    """Fill in the units' slots. They are the last `results`; `signals` is room for s."""
    _, count, width = units.shape
    for s in range(width):
        signals[s] = slots[np.uint64(results[s])]
    for j in range(count):
        opening, gain = 0.0, 0.0
        for s in range(width):
            opening += units[0, j, s] * signals[s]
            gain += units[1, j, s] * signals[s]
        gate = 1 - 2 / (math.exp(2 * opening) + 1)  # tanh, in a third of the library's time
        own = np.uint64(results[len(results) - count + j])
        slots[own], slots[own + np.uint64(1)], slots[own + np.uint64(2)] = gate * gain, gate, gain


@compiled(error_model="numpy", fastmath=REORDER)
def pull_back_units(units: Array, results: Indices, slots: Array, adjoints: Array) -> None:
    """Carry derivatives by the units back to their signals, in place.

    Args:
        slots: Shape (steps, slots).
        adjoints: Shape (slots, lanes), with equally many lanes for each step.
    """
    _, count, width = units.shape
    steps, lanes = len(slots), adjoints.shape[1]
    by_sum, each = np.empty((2 * count, lanes)), lanes // steps
    for j in range(count):
        own = results[len(results) - count + j]
        for k in range(steps):
            gate = slots[k, own + 1]
            slope = (1 - gate * gate) * slots[k, own + 2]
            for lane in range(np.uint64(k * each), np.uint64((k + 1) * each)):
                by_sum[j, lane] = adjoints[own, lane] * slope
                by_sum[count + j, lane] = adjoints[own, lane] * gate
    by_signal = np.dot(units.reshape(2 * count, width).T, by_sum)
    for s in range(width):
        for lane in range(lanes):
            adjoints[results[s], lane] += by_signal[s, lane]
