"""The problem of `riccati` with bounds on its signals, in a time linear in the horizon.

Passing a bound costs the square of the excess divided by the bound's `softness`, which for a hard
bound is tiny. A guess of the bounds that bind is corrected a few times, each time by one Riccati
recursion; between two control steps that is nearly always enough. Otherwise an interior-point
method takes over, which needs no guess.
"""

import math
from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.bundle import bundled
from koopman_id.model.kernels.simd import inner
from koopman_mpc.qp.riccati import Stages, back_substitute, copy, factor, simulate

CORRECTIONS = 7  # of the guess; each costs half an interior-point iteration
MOST_ITERATIONS = 30  # of the interior-point method, which mostly needs 8 to 15
TOUCHING = 1e-6  # how near a bound, in the signal's unit, a signal is guessed to rest on it
GAP = 1e-11  # the complementarity, relative to its start, at which the inputs are exact to 1e-5
LEAST_GRADIENT = 1e-6  # sets the barrier where the plan is already at the unbounded optimum
TO_BOUNDARY = 0.995  # the share of the way to zero that a slack or a multiplier may go


class Barrier(NamedTuple):
    """The finite bounds, as the interior-point method sees them.

    Attributes:
        columns, outward: Each bound's signal, and 1 for an upper bound or -1 for a lower.
        room: Between the plan and the bound; shape (steps, bounds).
        point, step: The slacks and the multipliers, and their changes; shape (2, steps, bounds).
    """

    columns: Indices
    outward: Array
    room: Array
    point: Array
    step: Array


class StagedQp(NamedTuple):
    """The change of a plan's signals that minimizes a quadratic cost within their bounds.

    Attributes:
        stages: The dynamics, and the laws of the solution.
        bounds: The least and the greatest values; shape (2, steps, signals). A signal may have an
            infinite bound, but then at all steps.
        softness: Of each signal's bounds.
        unit: Each signal's typical size.
        signals: The plan's present values; shape (steps, signals).
        change: The solution, shaped as `signals`.
        cost: The weights and the gradients of a change; shape (2, steps, signals).
        terms: The same, with what the bounds add.
        curvature, slope: Row 0 holds P and p of the cost after the last step; row 1 is spare.
    """

    stages: Stages
    bounds: Array
    softness: Array
    unit: Array
    barrier: Barrier
    signals: Array
    change: Array
    cost: Array
    terms: Array
    curvature: Array
    slope: Array

    @classmethod
    def of(cls, stages: Stages, bounds: Array, softness: Array, unit: Array) -> "StagedQp":
        size, table = stages.gains.shape[2], bounds.shape[1:]
        shapes = table, table, bounds.shape, bounds.shape, (2, size, size), (2, size)
        sides, columns = np.argwhere(np.isfinite(bounds[:, 0])).T.copy()
        point, step = np.zeros((2, 2, table[0], len(columns)))
        barrier = Barrier(columns, 2.0 * sides - 1, np.zeros(point.shape[1:]), point, step)
        return bundled(
            cls(bundled(stages), bounds, softness, unit, barrier, *map(np.zeros, shapes))
        )


@inner
def solve(qp: StagedQp, corrections: int) -> bool:
    """Fill in the change and the laws; false if a number is not finite.

    Args:
        corrections: Of the guess, before Mehrotra's predictor and corrector take over.
    """
    finite = False
    for attempt in range(corrections):
        changed = _penalize_excess(qp, attempt == 0)
        if not changed:
            return finite
        finite = _recurse(qp, changed)
    first = gap = _start_inside(qp)
    for _ in range(MOST_ITERATIONS):
        aim = reached = 0.0
        for is_predictor in (True, False):
            _barrier_terms(qp, aim)
            finite = _recurse(qp, is_predictor)
            reached = _newton_step(qp, not is_predictor)
            aim = max(gap * min(reached / gap, 1.0) ** 3, GAP * first / 10)
        gap = reached
        if not gap > GAP * first:
            break
    return finite


@inner
def _recurse(qp: StagedQp, new_weights: bool) -> bool:
    """Minimize the cost in the terms, without bounds; false if a number is not finite."""
    curvature, slope = qp.curvature[1], qp.slope[1]
    copy(qp.curvature[0], curvature)
    copy(qp.slope[0], slope)
    for k in range(len(qp.change) - 1, -1, -1):
        if new_weights:
            factor(qp.stages, k, qp.terms[0, k], curvature)
        back_substitute(qp.stages, k, qp.terms[1, k], slope)
    simulate(qp.stages, qp.change)
    return math.isfinite(qp.change[-1].sum())


@inner
def _penalize_excess(qp: StagedQp, first: bool) -> bool:
    """Set the terms to the cost plus that of the bounds which bind; true if that changes them.

    The `first` guess is those that the plan touches, and later ones those that the change passes.
    """
    bounds, softness, unit, cost, terms = qp.bounds, qp.softness, qp.unit, qp.cost, qp.terms
    signals, change, changed = qp.signals, qp.change, first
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


@inner
def _start_inside(qp: StagedQp) -> float:
    """Give all bounds the same slack times multiplier, and return that."""
    columns, outward, room, point, _ = qp.barrier
    gap = LEAST_GRADIENT
    for k in range(len(room)):
        for r in range(len(qp.unit)):
            gap = max(gap, abs(qp.cost[1, k, r]) * qp.unit[r])
    for k in range(len(room)):
        for b, r in enumerate(columns):
            room[k, b] = outward[b] * (qp.bounds[int(outward[b] > 0), k, r] - qp.signals[k, r])
            point[0, k, b] = max(room[k, b], qp.unit[r])
            point[1, k, b] = gap / point[0, k, b]
    return gap


@inner
def _barrier_terms(qp: StagedQp, aim: float) -> None:
    """The Newton system towards slack times multiplier = `aim`, as terms of a cost.

    This leaves in the multiplier's step what the multiplier becomes if its signal does not change.
    """
    columns, outward, room, point, step = qp.barrier
    copy(qp.cost, qp.terms)
    for k in range(len(room)):
        for b, r in enumerate(columns):
            slack, multiplier = point[0, k, b], point[1, k, b]
            pull = aim - step[0, k, b] * step[1, k, b] if aim else 0.0
            give = slack + multiplier * qp.softness[r]
            step[1, k, b] = (pull + multiplier * (slack - room[k, b])) / give
            qp.terms[0, k, r] += multiplier / give
            qp.terms[1, k, r] += outward[b] * step[1, k, b]


@inner
def _newton_step(qp: StagedQp, take: bool) -> float:
    """Complete the step; returns the mean of slack times multiplier where it would end."""
    columns, outward, room, point, step = qp.barrier
    share, softness = 1.0, qp.softness
    for k in range(len(room)):
        for b, r in enumerate(columns):
            slack, multiplier, moved = point[0, k, b], point[1, k, b], outward[b] * qp.change[k, r]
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
