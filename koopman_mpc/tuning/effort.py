"""How much planning fits into a period, by counting operations, so that no clock decides it."""

from koopman_id.model.realization import Model

# Seconds on one core of a desktop computer, fitted to the steps of `benchmarks/scaling.py`.
PER_ITERATION, PER_STAGE, PER_OPERATION, PER_PRODUCT = 5e-5, 1e-6, 4e-9, 1e-10
RECURSIONS = 6  # in an iteration from a wild guess, where the bounds that bind are unknown
# A usual control step takes this much of the period, which leaves room for a computer ten times as
# slow. A robot that is sampled quickly needs many steps, and is granted more, up to a limit.
USUAL_SHARE, FAST_SECONDS, FAST_SHARE = 0.025, 5e-4, 0.1
EXPLORING_SHARE = 0.25  # more, in the steps that look for another plan


def affordable_steps(model: Model) -> float:
    """The longest horizon for usual steps."""
    period = model.sample_time
    allowed = max(USUAL_SHARE * period, min(FAST_SECONDS, FAST_SHARE * period))
    return allowed / (_model_seconds(model) + _recursion_seconds(model))


def spare_iterations(model: Model, horizon: int, deadline: float) -> int:
    """How many more iterations a step may take while it explores."""
    allowed = EXPLORING_SHARE * min(model.sample_time, deadline or model.sample_time)
    each = horizon * (_model_seconds(model) + RECURSIONS * _recursion_seconds(model))
    return int(allowed / (each + PER_ITERATION))


def _model_seconds(model: Model) -> float:
    """To roll out twice and to linearize, for each step of the horizon."""
    dynamics = model.dynamics
    _, rows, functions = dynamics.weights.shape
    operations = len(dynamics.operations) + functions + 10 * dynamics.units.shape[1]
    products = 8 * dynamics.weights.size + rows * (dynamics.units.size + 3 * operations)
    return PER_OPERATION * operations + PER_PRODUCT * products


def _recursion_seconds(model: Model) -> float:
    """For each step of a Riccati recursion."""
    size = model.embedding.size + 2 * len(model.input_names)
    return PER_STAGE + PER_PRODUCT * (2 * len(model.embedding.computed) + 20) * size**2
