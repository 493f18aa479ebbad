import daqp
import numpy as np
import pytest

from koopman_mpc.qp.solvers import Daqp, Qp


@pytest.mark.parametrize("rows", [0, 3])
def test_the_shortcut_and_daqp_take_turns_and_always_give_daqps_solution(rows):
    random, size = np.random.default_rng(0), 7
    limits = np.ones(size + rows)
    qp = Qp(np.eye(size), np.zeros(size), np.zeros((rows, size)), -limits, limits)
    solver, binding = Daqp(qp), []
    for step in range(200):
        if new_matrices := step % 3 != 1:
            root = random.normal(size=(size, size))
            qp.hessian[:], qp.rows[:] = (
                root @ root.T + np.eye(size),
                random.normal(size=(rows, size)),
            )
        qp.gradient[:] = random.normal(size=size) * random.choice([0.3, 3])
        expected, _, _, info = daqp.solve(qp.hessian, qp.gradient, qp.rows, qp.upper, qp.lower)
        np.testing.assert_allclose(solver.solve(new_matrices), expected, atol=1e-9)
        binding.append(info["lam"].any())
    assert 0.2 < np.mean(binding) < 0.8
