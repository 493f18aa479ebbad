"""The problem of `riccati` with bounds on its signals, in a time linear in the horizon.

Passing a bound costs the square of the excess divided by the bound's `softness`, which for a hard
bound is tiny. A guess of the bounds that bind is corrected a few times, each time by one Riccati
recursion; between two control steps that is nearly always enough. Otherwise an interior-point
method takes over, which needs no guess.
"""

import math

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.bundle import Bundle, bound, bundle
from koopman_core.compiled import compiled
from koopman_mpc.qp.riccati import Stages, back_substitute, copy, factor, simulate

CORRECTIONS = 6  # of the guess; each costs half an interior-point iteration
MOST_ITERATIONS = 30  # of the interior-point method, which mostly needs 8 to 15
TOUCHING = 1e-6  # how near a bound, in the signal's unit, a signal is guessed to rest on it
GAP = 1e-11  # the complementarity, relative to its start, at which the inputs are exact to 1e-5
LEAST_GRADIENT = 1e-6  # sets the barrier where the plan is already at the unbounded optimum
TO_BOUNDARY = 0.995  # the share of the way to zero that a slack or a multiplier may go


class StagedQp:
    """The change of a plan's signals that minimizes a quadratic cost within their bounds.

    Args:
        bounds: The least and the greatest values; shape (2, steps, signals). A signal may have an
            infinite bound, but then at all steps.
        softness: Of each signal's bounds.
        unit: Each signal's typical size.

    Attributes:
        signals: The plan's present values; shape (steps, signals).
        cost: The weights and the gradients of a change; shape (2, steps, signals).
        end_curvature, end_slope: P and p of the cost after the last step.
        change: The solution, shaped as `signals`. Its laws are in `stages`.
    """

    def __init__(self, stages: Stages, bounds: Array, softness: Array, unit: Array) -> None:
        size, table = stages.gains.shape[2], bounds.shape[1:]
        self.stages, self.bounds, self.softness, self.unit = stages, bounds, softness, unit
        self.signals, self.change = np.zeros(table), np.zeros(table)
        self.cost, self._terms = np.zeros((2, *table)), np.zeros((2, *table))
        self.end_curvature, self.end_slope = np.zeros((size, size)), np.zeros(size)
        ends = self.end_curvature, self.end_slope, np.zeros((size, size)), np.zeros(size)
        self._recurse = bound(_recurse, bundle(stages, self._terms, self.change, *ends), True)
        guess = bundle(self.signals, self.change, self.cost, self._terms, bounds, softness, unit)
        self._penalize_excess = bound(_penalize_excess, guess, True)
        self._sides, self._columns = np.nonzero(np.isfinite(bounds[:, 0]))

    def solve(self) -> bool:
        """Fill in `change` and the laws; false if a number is not finite."""
        self._penalize_excess(True)
        for _ in range(CORRECTIONS):
            finite = self._recurse(True)
            if not self._penalize_excess(False):
                return finite
        return self.solve_from_inside()

    def solve_from_inside(self) -> bool:
        """The same, by Mehrotra's predictor and corrector."""
        columns, outward = self._columns.copy(), 2.0 * self._sides - 1
        room = outward * (self.bounds[self._sides, :, columns].T - self.signals[:, columns])
        first = max(np.abs(self.cost[1] * self.unit).max(), LEAST_GRADIENT)
        slack = np.maximum(room, self.unit[columns])
        point = np.ascontiguousarray([slack, first / slack])
        step, gap, finite = np.zeros_like(point), first, True
        bounded = columns, outward, self.softness, np.ascontiguousarray(room), point, step
        for _ in range(MOST_ITERATIONS):
            aim = 0.0
            for predictor in (True, False):
                _barrier_terms(*bounded, aim, self.cost, self._terms)
                finite = self._recurse(predictor)
                reached = _newton_step(*bounded, self.change, not predictor)
                aim = max(gap * min(reached / gap, 1) ** 3, GAP * first / 10)
            if not (gap := reached) > GAP * first:
                break
        return finite


@compiled(nogil=True)
def _recurse(work: Bundle, new_weights: bool) -> bool:
    """Minimize the cost in the terms, without bounds; false if a number is not finite."""
    stages, terms, change, end_curvature, end_slope, curvature, slope = work.parts
    copy(end_curvature, curvature)
    copy(end_slope, slope)
    for k in range(len(change) - 1, -1, -1):
        if new_weights:
            factor(stages, k, terms[0, k], curvature)
        back_substitute(stages, k, terms[1, k], slope)
    simulate(stages, change)
    return math.isfinite(change[-1].sum())


@compiled(error_model="numpy")
def _penalize_excess(work: Bundle, first: bool) -> bool:
    """Set the terms to the cost plus that of the bounds which bind; true if that changes them.

    The `first` guess is those that the plan touches, and later ones those that the change passes.
    """
    signals, change, cost, terms, bounds, softness, unit = work.parts
    changed = False
    for k in range(len(signals)):
        for r in range(len(unit)):
            weight, gradient, now = cost[0, k, r], cost[1, k, r], signals[k, r]
            value, margin = (now, TOUCHING * unit[r]) if first else (now + change[k, r], 0.0)
            above = value + margin > bounds[1, k, r]
            if above or value - margin < bounds[0, k, r]:
                weight += 1 / softness[r]
                gradient += (now - bounds[1 if above else 0, k, r]) / softness[r]
            changed |= weight != terms[0, k, r] or gradient != terms[1, k, r]
            terms[0, k, r], terms[1, k, r] = weight, gradient
    return changed


@compiled(error_model="numpy")
def _barrier_terms(
    columns: Indices, outward: Array, softness: Array, room: Array, point: Array, step: Array,
    aim: float, cost: Array, terms: Array,
) -> None:  # fmt: skip
    """The Newton system towards slack times multiplier = `aim`, as terms of a cost.

    `point` and `step` hold each bound's slack and multiplier. This leaves in the multiplier's step
    what the multiplier becomes if its signal does not change.
    """
    copy(cost, terms)
    for k in range(len(room)):
        for b, r in enumerate(columns):
            slack, multiplier = point[0, k, b], point[1, k, b]
            pull = aim - step[0, k, b] * step[1, k, b] if aim else 0.0
            give = slack + multiplier * softness[r]
            step[1, k, b] = (pull + multiplier * (slack - room[k, b])) / give
            terms[0, k, r] += multiplier / give
            terms[1, k, r] += outward[b] * step[1, k, b]


@compiled(error_model="numpy")
def _newton_step(
    columns: Indices, outward: Array, softness: Array, room: Array, point: Array, step: Array,
    change: Array, take: bool,
) -> float:  # fmt: skip
    """Complete the step; returns the mean of slack times multiplier where it would end."""
    share = 1.0
    for k in range(len(room)):
        for b, r in enumerate(columns):
            slack, multiplier, moved = point[0, k, b], point[1, k, b], outward[b] * change[k, r]
            reached = step[1, k, b] + multiplier / (slack + multiplier * softness[r]) * moved
            step[0, k, b] = room[k, b] - moved + softness[r] * reached - slack
            step[1, k, b] = reached - multiplier
            for part in range(2):
                if step[part, k, b] < 0:
                    share = min(share, -TO_BOUNDARY * point[part, k, b] / step[part, k, b])
    total = 0.0
    for k in range(len(room)):
        for b in range(len(columns)):
            slack = point[0, k, b] + share * step[0, k, b]
            multiplier = point[1, k, b] + share * step[1, k, b]
            total += slack * multiplier
            if take:
                point[0, k, b], point[1, k, b] = slack, multiplier
    return total / room.size
