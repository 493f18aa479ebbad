"""Learned observables: gated units tanh(a . s) (b . s) of the dictionary's first functions s.

With a constant b . s a unit is a neuron. Otherwise it is a coefficient that varies with the state,
such as an inertia that depends on the pose. Beyond the data it goes on linearly at most.
"""

import math

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.compiled import compiled
from koopman_id.model.kernels.simd import LANES, REORDER, add_scaled, inner, load_lanes, store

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


@inner
def pull_back_units(
    units: Array, results: Indices, slots: Array, adjoints: Array, slopes: Array
) -> None:
    """Carry derivatives by the units at one point back to their signals, in place.

    Args:
        adjoints: Shape (slots, a multiple of `LANES`).
        slopes: Room for those of the units by their signals; shape (units, signals).
    """
    _, count, width = units.shape
    first = np.uint64(results[len(results) - count])
    for j in range(count):
        gate, gain = (
            slots[first + np.uint64(SLOTS_PER_UNIT * j + 1)],
            slots[first + np.uint64(SLOTS_PER_UNIT * j + 2)],
        )
        by_opening = (1 - gate * gate) * gain
        for s in range(width):
            slopes[j, s] = by_opening * units[0, j, s] + gate * units[1, j, s]
    for s in range(0, width, 2):  # Two signals at a time hide each sum's latency.
        t = min(s + 1, width - 1)
        for lane in range(0, adjoints.shape[1], LANES):
            by_s = load_lanes(adjoints, results[s], lane)
            by_t = load_lanes(adjoints, results[t], lane)
            for j in range(count):
                by_unit = load_lanes(adjoints, first + np.uint64(SLOTS_PER_UNIT * j), lane)
                by_s = add_scaled(by_s, slopes[j, s], by_unit)
                by_t = add_scaled(by_t, slopes[j, t], by_unit)
            store(adjoints, results[s], lane, by_s)
            store(adjoints, results[t], lane, by_t)
