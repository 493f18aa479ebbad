"""The horizon, weights and observer speed that suit a model, for `rti`.

The loop is studied at a few states from the training data, and what most of them ask for counts.
"""

from contextlib import suppress
from functools import cache
from itertools import product

import numpy as np

from koopman_core.arrays import Array
from koopman_id.model.realization import Model
from koopman_mpc.estimation.observer import observer_variances
from koopman_mpc.objective import PAPER, Objective, Tuning
from koopman_mpc.problem import Problem
from koopman_mpc.tuning.effort import affordable_steps
from koopman_mpc.tuning.linear import Estimator, Linearization, Loop, Regulator

POINTS = 5  # odd, for a median; each takes milliseconds
# A weight ten times as large slows the loop about as much as one rung of the observer's ladder.
# Precision is decided among the small weights, so their rungs lie closer.
CHANGE_WEIGHTS = np.array([PAPER.change_weight, 3e-5, 1e-4, 3e-4, 1e-3, 1e-2, 0.1, 1.0])
OBSERVER_SPEEDS = 0.4 ** np.arange(5)
STRENGTHS = (0.75, 1.3)  # of the actuators, which the loop must survive; 0.8 and 1.25 with a margin
JITTER = 0.02  # of an input's range, that noise may move the command by: it keeps off the bounds
SWING = 2.0  # in spreads of an output: the move that the horizon is to contain
SETTLED = 0.8  # of its final value, at which a response that is smaller than that has arrived
PREVIEWED = 0.95  # of the coming reference's pull on the present input
LONGEST_HORIZON, LONGEST_PREVIEW = 100, 300  # steps; beyond that, sample more slowly
# The terminal cost is a linear guess, which misleads a nonlinear robot. So it gets the least of
# these shares with which the loop costs at most LOSS times what the endless horizon's does.
TERMINAL_SHARES, LOSS = (0.01, 0.1, 1.0), 1.05
ALIKE = 0.5  # how far responses may differ from their mean, for one to stand for the others


def derive(model: Model, problem: Problem) -> Tuning:
    """What suits the model, given the settings that the problem has."""
    with np.errstate(all="ignore"):
        try:
            plants = linearizations(model)
            tuning, regulators = _robust_loop(model, problem, plants)
            preview = round(_typical([_preview(each) for each in regulators]))
            horizons = (
                [problem.horizon] if problem.horizon else _horizons(model, problem, plants, preview)
            )
            horizon, share = _ending(regulators, horizons)
            tuning = tuning._replace(horizon=horizon, sensitivity=_sensitivity(regulators, horizon))
        except np.linalg.LinAlgError:  # a model that explodes; its steps will fail and say so
            return PAPER
    if problem.terminal_weight:
        return tuning
    return tuning._replace(
        preview=0 if problem.horizon else preview,
        terminal_steps=2 * max(preview, PAPER.horizon),  # as long again, to come to rest
        terminal_share=share,
    )


def needs_terminal_cost(model: Model, problem: Problem) -> bool:
    """Whether the paper's short horizon, with nothing after it, would control the model badly."""
    o = Objective.of(model, problem)
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        losses = [Regulator(plant, o).loss(o.horizon, 0.0) for plant in linearizations(model)]
        return _typical(losses) > LOSS
    return False


def linearizations(model: Model) -> list[Linearization]:
    """At states from the training data or, for a model file that has none, at rest at its mean."""
    points = model.examples[:POINTS]
    if not len(points):
        outputs, inputs = model.scaling.outputs.offset, model.scaling.inputs.offset
        points = np.r_[model.at_rest(outputs, inputs), inputs][None]
    plants = [Linearization.at(model, point) for point in points]
    linear = all(np.array_equal(plant.A, plants[0].A) for plant in plants)
    return plants[:1] if linear and model.kind == "linear" else plants


def _robust_loop(
    model: Model, problem: Problem, plants: list[Linearization]
) -> tuple[Tuning, list[Regulator]]:
    """The quickest loop that survives wrong actuators and keeps calm, or else the nearest to it."""
    weights = CHANGE_WEIGHTS[: 1 if problem.input_change_weight else None].tolist()
    base = Objective.of(model, problem)
    ranges = np.maximum(base.input_max - base.input_min, 1e-9) / base.input_scale

    @cache
    def regulators(rung: int) -> list[Regulator]:
        o = Objective.of(model, problem, Tuning(change_weight=weights[rung]))
        return [Regulator(plant, o) for plant in plants]

    @cache
    def estimators(rung: int) -> list[Estimator]:
        variances = observer_variances(model, problem, OBSERVER_SPEEDS[rung])
        return [Estimator(plant, variances / base.output_scale**2) for plant in plants]

    def flaws(rungs: tuple[int, int]) -> tuple[float, float]:
        loops = list(map(Loop, regulators(rungs[0]), estimators(rungs[1])))
        growth = [max(map(loop.growth, STRENGTHS)) - max(loop.growth(), 1) for loop in loops]
        jitter = [(loop.jitter() / ranges).max() - JITTER for loop in loops]
        return max(_typical(growth) - 1e-3, 0), max(_typical(jitter), 0) * (len(weights) > 1)

    ladder = sorted(product(range(len(weights)), range(len(OBSERVER_SPEEDS))), key=_gentleness)
    found = {}
    for rungs in ladder:
        found[rungs] = flaws(rungs)
        if not any(found[rungs]):
            break
    weight, speed = min(found, key=found.__getitem__)
    chosen = Tuning(change_weight=weights[weight], observer_speed=float(OBSERVER_SPEEDS[speed]))
    return chosen, regulators(weight)


def _gentleness(rungs: tuple[int, int]) -> tuple[float, int]:
    weight, speed = rungs
    return round(np.log10(CHANGE_WEIGHTS[weight]), 3) + speed, speed


def _preview(regulator: Regulator) -> int:
    pull = np.cumsum(regulator.preview_gains(LONGEST_PREVIEW))
    return int(np.searchsorted(pull, PREVIEWED * pull[-1])) + 1


def _horizons(
    model: Model, problem: Problem, plants: list[Linearization], preview: int
) -> list[int]:
    """The horizon that outlasts any move which the bounds slow down, and a longer one."""
    o = Objective.of(model, problem)
    half_range = (o.input_max - o.input_min) / 2
    swings = []
    for plant in plants:
        response = np.abs(plant.impulse_response(LONGEST_HORIZON)[:, o.tracked])
        reach = np.cumsum(response @ (half_range / o.input_scale), axis=0)
        swings.append((reach < np.minimum(SWING, SETTLED * reach[-1])).sum(axis=0).max())
    reversal = (2 * half_range / o.max_step).max()
    needed = max(_typical(swings), preview / 2, PAPER.horizon - reversal) + reversal
    longest = max(min(affordable_steps(model), LONGEST_HORIZON), PAPER.horizon)
    return [round(min(steps, longest)) for steps in (needed, 2 * needed)]


def _ending(regulators: list[Regulator], horizons: list[int]) -> tuple[int, float]:
    """A horizon and a share of the terminal cost that together do as well as an endless horizon."""
    responses = np.array([each.tracked_response(horizons[-1]) for each in regulators])
    mean = responses.mean(axis=0)
    differences = [np.linalg.norm(each - mean) / np.linalg.norm(mean) for each in responses]
    shares = TERMINAL_SHARES[: None if _typical(differences) <= ALIKE else 1]
    for share, horizon in product(shares, horizons):
        if _typical([each.loss(horizon, share) for each in regulators]) <= LOSS:
            return horizon, share
    return horizons[-1], shares[-1]


def _sensitivity(regulators: list[Regulator], horizon: int) -> float:
    """At most 1, since an unstable plant's response grows without telling of any curvature."""
    responses = [each.tracked_response(horizon) for each in regulators]
    return min(_typical([(each**2).sum(axis=(0, 1)).mean() for each in responses]), 1.0)


def _typical(values: list[float] | list[int] | Array) -> float:
    """The median, in which what is not a number counts as huge."""
    return float(np.median(np.nan_to_num(values, nan=1e30, posinf=1e30)))
