"""The Riccati solvers against the same problem condensed and given to DAQP."""

import daqp
import numpy as np
import pytest

from koopman_core.compiled import compiled
from koopman_mpc.qp import staged
from koopman_mpc.qp.riccati import Layout, Stages
from koopman_mpc.qp.staged import CORRECTIONS, StagedQp

N, M, STEPS = 2, 2, 12
# z = (y, the y before, the u before), so that computed and copied entries both occur.
LAYOUT = Layout(N, np.arange(N), np.array([[2, 0], [3, 1], [4, 6], [5, 7]]), 4)
SIZE, SIGNALS = 6, N + 2 * M


@compiled()
def solve(qp, corrections):
    return staged.solve(qp, corrections)


def random_problem(seed, width):
    random = np.random.default_rng(seed)
    stages = Stages.of(LAYOUT, M, STEPS)
    stages.slopes[:] = random.normal(0, 0.4, stages.slopes.shape)
    bounds = np.multiply.outer([-1, 1], np.tile([width, np.inf, 1, 2, np.inf, 1], (STEPS, 1)))
    bounds[:, :, N:] *= width
    qp = StagedQp.of(stages, bounds, np.r_[0.05, 0.05, [1e-7] * 2 * M], np.ones(SIGNALS))
    qp.cost[0] = random.uniform(0.01, 1, (STEPS, SIGNALS))
    qp.cost[1] = random.normal(0, 1, (STEPS, SIGNALS))
    root = random.normal(0, 1, (SIZE, SIZE))
    qp.curvature[0], qp.slope[0] = root @ root.T, random.normal(0, 1, SIZE)
    return qp


def condensed_solution(qp):
    """With a slack for each bounded signal, whose square costs one over its softness."""
    state, rows = np.zeros((SIZE, STEPS * M)), []
    for k in range(STEPS):
        u = np.eye(M, STEPS * M, k * M)
        y = qp.stages.slopes[k] @ np.vstack([state, u])
        rows += [y, u, u - state[4:]]
        state = np.vstack([y, state[:N], u])
    signals, (weights, gradients) = np.vstack(rows), qp.cost.reshape(2, -1)
    low, high = qp.bounds.reshape(2, -1)
    bounded, slack = np.isfinite(low), np.sqrt(np.tile(qp.softness, STEPS))
    hessian = np.eye(STEPS * M + bounded.sum())
    hessian[: STEPS * M, : STEPS * M] = (
        signals.T @ (weights[:, None] * signals) + state.T @ qp.curvature[0] @ state
    )
    gradient = np.r_[signals.T @ gradients + state.T @ qp.slope[0], np.zeros(bounded.sum())]
    limits = np.c_[signals[bounded], -np.diag(slack[bounded])]
    found, _, flag, _ = daqp.solve(
        hessian, gradient, limits, high[bounded], low[bounded], primal_tol=1e-10
    )
    assert flag > 0
    return (signals @ found[: STEPS * M]).reshape(STEPS, SIGNALS)


@pytest.mark.parametrize("corrections", [CORRECTIONS, 0], ids=["from a guess", "from inside"])
@pytest.mark.parametrize("width", [100.0, 1.0, 0.1], ids=["free", "some bind", "most bind"])
def test_the_solution_is_that_of_the_condensed_qp(corrections, width):
    for seed in range(10):
        qp = random_problem(seed, width)
        assert solve(qp, corrections)
        np.testing.assert_allclose(qp.change, condensed_solution(qp), atol=1e-4)


def test_numbers_that_are_not_finite_are_reported():
    qp = random_problem(0, 1.0)
    qp.stages.slopes[3, 0, 0] = np.nan
    assert not solve(qp, CORRECTIONS)
