"""Levenberg-Marquardt steps on a network's loss."""

import math
from contextlib import suppress

import numpy as np
import scipy.linalg

from koopman_core.arrays import Array
from koopman_id.fitting.learning.loss import Loss

FIRST_DAMPING, LEAST_DAMPING = 0.1, 1e-9  # beside curvatures that start near 1
ATTEMPTS = 5  # at a step, each with several times the damping of the last
ROWS_PER_PARAMETER = 2.5  # of the Jacobian, for the Hessian of a large network ...
MEMORY = 0.6  # ... which keeps this share of the last one; fewer rows would miss curvature
CHEAP_HESSIAN = 3e8  # multiplications; a small network gets as many rows as this pays for
PATIENCE, PROGRESS = 6, 0.002  # a descent ends once so many steps gain less than this share


def hessian_rows(parameters: int) -> int:
    """How many rows of the Jacobian go into each Hessian."""
    return int(max(ROWS_PER_PARAMETER * parameters, CHEAP_HESSIAN / parameters**2))


def descend(loss: Loss, parameters: Array, decay: float, iterations: int) -> tuple[Array, int]:
    """Minimize the loss plus `decay` / 2 times the squared parameters of the nonlinear part.

    Returns:
        The parameters, and how many of the iterations they took.
    """
    decays, rows = decay * loss.network.is_nonlinear, hessian_rows(len(parameters))
    memory = MEMORY if rows <= ROWS_PER_PARAMETER * len(parameters) else 0.0
    damping, random, hessian = FIRST_DAMPING, np.random.default_rng(0), np.zeros(())
    errors = loss.errors(parameters)
    gains: list[float] = []
    loss.rescale(errors, rounds=3)
    while len(gains) < iterations and (len(gains) < PATIENCE or sum(gains[-PATIENCE:]) > PROGRESS):
        loss.rescale(errors)
        gradient, latest = loss.normal_equations(parameters, errors, rows, random)
        gradient += decays * parameters
        hessian = latest + memory * (hessian - latest) if memory and gains else latest
        before = loss.value(errors) + decays @ parameters**2 / 2
        for attempt in range(ATTEMPTS):
            if (move := _solve(hessian, decays + damping, -gradient)) is not None:
                tried = loss.errors(parameters + move)
                gain = float(before - loss.value(tried) - decays @ (parameters + move) ** 2 / 2)
                if gain > 0:
                    break
            damping *= 3 * 2**attempt
        else:
            return parameters, len(gains) + 1
        # Nielsen's rule: the better the gain was foreseen, the less damping.
        foreseen = float(move @ (damping * move - gradient)) / 2
        damping *= max(1 / 3, 1 - (2 * min(gain / foreseen, 1) - 1) ** 3)
        parameters, errors, damping = parameters + move, tried, max(damping, LEAST_DAMPING)
        gains.append(gain)
    return parameters, len(gains)


def _solve(hessian: Array, diagonal: Array, right: Array) -> Array | None:
    damped = hessian.copy()
    damped.flat[:: len(damped) + 1] += diagonal
    with suppress(np.linalg.LinAlgError):
        factor = scipy.linalg.cho_factor(damped.T, lower=True, overwrite_a=True, check_finite=False)
        move = scipy.linalg.cho_solve(factor, right, check_finite=False)
        if math.isfinite(move.sum()):
            return move
    return None
