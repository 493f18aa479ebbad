"""How much planning fits into a period, by counting operations, so that no clock decides it."""

from koopman_id.model.realization import Model

# Seconds on one core of a desktop computer, fitted to the steps of `benchmarks/scaling.py`.
PER_STEP, PER_OPERATION, PER_PRODUCT = 1.5e-6, 4e-9, 1e-10
# A usual control step takes this much of the period, which leaves room for a computer ten times as
# slow. A robot that is sampled quickly needs many steps, and is granted more, up to a limit.
USUAL_SHARE, FAST_SECONDS, FAST_SHARE = 0.025, 5e-4, 0.1
EXPLORING_SHARE = 0.15  # more, in the steps that look for another plan


def step_seconds(model: Model) -> float:
    """The time of one Gauss-Newton iteration for each step of the horizon."""
    dynamics, size = model.dynamics, model.embedding.size + 2 * len(model.input_names)
    blocks, rows, functions = dynamics.weights.shape
    operations = len(dynamics.operations) + functions + 10 * dynamics.units.shape[1]
    products = (4 + rows) * (
        blocks * rows * functions + dynamics.units.size
    ) + 10 * rows * operations
    return (
        PER_STEP + PER_OPERATION * operations + PER_PRODUCT * (products + (4 * rows + 20) * size**2)
    )


def affordable_steps(model: Model) -> float:
    """The longest horizon for usual steps."""
    period = model.sample_time
    return max(USUAL_SHARE * period, min(FAST_SECONDS, FAST_SHARE * period)) / step_seconds(model)


def spare_iterations(model: Model, horizon: int, deadline: float) -> int:
    """How many more iterations a step may take while it explores."""
    allowed = min(model.sample_time, deadline or model.sample_time)
    return int(EXPLORING_SHARE * allowed / (horizon * step_seconds(model)))
