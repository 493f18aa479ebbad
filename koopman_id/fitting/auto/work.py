"""Work, counted in the seconds that it takes one core of an ordinary machine.

The search never reads a clock, so its result does not depend on the machine's speed or load. The
coefficients were measured on the machine of docs/benchmarks.md. They only share out the budget.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import joblib
from threadpoolctl import threadpool_limits

from koopman_id.fitting.learning.descent import hessian_rows
from koopman_id.fitting.learning.loss import SINGLE_PRECISION, Loss
from koopman_id.model.realization import Model

PER_SECOND_OF_BUDGET = 1.7  # two cores, one of which sometimes waits for the other
PRODUCTS_PER_SECOND = 2.5e10  # in a product of large matrices

Result = TypeVar("Result")


def step_work(model: Model) -> float:
    """Of one step of a free run."""
    tape = model.tape
    products = model.dynamics.weights.size + tape.units.size
    return 1e-9 * (200 + 2 * len(tape.operations) + 20 * tape.units.shape[1] + products / 4)


def jacobian_work(model: Model) -> float:
    """Of the Jacobian of one step."""
    blocks, rows, _ = model.dynamics.weights.shape
    return 1e-9 * (400 + model.tape.slots * rows * (2 + blocks * rows / 8))


def control_work(model: Model) -> float:
    """Of one step of a controller's horizon: roll-out, Jacobian and Riccati recursion."""
    return step_work(model) + jacobian_work(model) + 3e-10 * model.tape.variables**3


def typical_step_work(functions: int, outputs: int) -> float:
    """Of one step of a polynomial model that is yet to be built."""
    return 1e-9 * (200 + functions * (2 + outputs / 4))


def regression_work(functions: int, snapshots: int, fits: int) -> float:
    """Of building a dictionary, and of so many regressions on it."""
    products = (snapshots + fits * functions / 2) * functions**2
    return products / PRODUCTS_PER_SECOND + functions * (1e-4 + 1e-8 * snapshots) + 3e-3 * fits


def iteration_work(loss: Loss) -> float:
    """Of one Levenberg-Marquardt iteration."""
    model, count, measured = loss.network.blank, loss.network.count, loss.batch.measured
    linked = len(measured) - (0 if model.embedding.hidden else int(loss.batch.followed.sum()))
    runs = len(measured) * 4 * step_work(model) + linked * jacobian_work(model)
    rows = min(hessian_rows(count), measured.size) * (1.2 if count > SINGLE_PRECISION else 2.5)
    return 2e-3 + runs + (rows + count) * count**2 / PRODUCTS_PER_SECOND


def run_all(job: Callable[..., Result], orders: Sequence[tuple[Any, ...]]) -> list[Result]:
    """The job's result for each order's arguments, computed as joblib is configured to."""
    parallel = joblib.Parallel(None if len(orders) > 1 else 1, batch_size=1)
    return list(parallel(joblib.delayed(_on_one_thread)(job, *order) for order in orders))


def _on_one_thread(job: Callable[..., Result], *arguments: Any) -> Result:
    with threadpool_limits(1):  # the number of threads would change the order of sums
        return job(*arguments)
