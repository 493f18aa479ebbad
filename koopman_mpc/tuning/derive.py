"""The horizon, weights and observer speed that suit a model, for `rti`.

The loop is studied at a few states from the training data, and what most of them ask for counts.
"""

from contextlib import suppress
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_id.model.realization import Model
from koopman_mpc.estimation.observer import observer_variances
from koopman_mpc.objective import PAPER, Objective, Tuning, expand
from koopman_mpc.prediction import model_error
from koopman_mpc.problem import Problem
from koopman_mpc.tuning.effort import affordable_steps
from koopman_mpc.tuning.linear import Estimator, Linearization, Loop, Regulator

POINTS = 5  # odd, for a median; each takes milliseconds
# A weight ten times as large slows the loop about as much as one rung of the observer's ladder.
# Precision is decided among the small weights, so their rungs lie closer.
CHANGE_WEIGHTS = np.array([PAPER.change_weight, 3e-5, 1e-4, 3e-4, 1e-3, 1e-2, 0.1, 1.0])
OBSERVER_SPEEDS = 0.4 ** np.arange(5)
# The errors of a precise model do not echo the controller's moves, so its observer may be quicker.
PRECISE, QUICK_OBSERVER = 0.05, 1.6  # of each output's motion in one step; half a rung up
STRENGTHS = (0.75, 1.3)  # of the actuators, which the loop must survive; 0.8 and 1.25 with a margin
JITTER = 0.02  # of an input's range, that noise may move the command by: it keeps off the bounds
SWING = 2.0  # in spreads of an output: the move that the horizon is to contain
SETTLED = 0.8  # of its final value, at which a response that is smaller than that has arrived
# A state lies in a well if that move is so many times what a steady push gives; a swing back gives
# nearly twice. Wide swings are slower than a linearization says, by a quarter at about 100 degrees.
WELL, SLOWING = 1.8, 1.25
PREVIEWED = 0.95  # of the coming reference's pull on the present input
TRUSTED = 4.0  # steps' worth of motion that the model's errors may add up to within the horizon
LONGEST_HORIZON, LONGEST_PREVIEW = 100, 300  # steps; beyond that, sample more slowly
LOSS = 1.05  # what a horizon may cost over an endless one, to count as long enough
# The terminal cost is a linear guess, which misleads a nonlinear robot. It counts in full only if
# the loop needs it, and if the responses at different states differ by less than ALIKE.
SMALL_SHARE, ALIKE = 0.01, 0.5
# The sensitivity of a quick arm. An unstable plant's is larger, but tells of no more curvature.
MOST_SENSITIVITY = 0.05
# A weight that suits the mean of the inputs' directions would stall one that is far weaker, such as
# two joints that swing a whole arm between them. It counts for at most so many times the weakest.
LOPSIDED = 8.0
LEAST_DIFFERENCE = 0.3  # between responses: a robot is never quite as linear as its model


def derive(model: Model, problem: Problem) -> Tuning:
    """What suits the model, given the problem's weights, bounds and noise.

    The loop that is studied has the observer, and no delay: a known one is compensated.
    """
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        return _derive(model, problem)
    return PAPER  # The model explodes. Its steps will fail, and say so.


def suits_paper(model: Model, problem: Problem) -> bool:
    """Whether the paper's horizon and weights, with no terminal cost, are what the model needs."""
    tuning = derive(model, problem)
    as_paper = tuning.horizon <= (problem.horizon or PAPER.horizon)
    return as_paper and tuning.change_weight == PAPER.change_weight and tuning.terminal_share < 1


def _derive(model: Model, problem: Problem) -> Tuning:
    plants = [Linearization.at(model, point) for point in _points(model)]
    tuning, regulators = _robust_loop(model, problem, plants)
    preview = round(_typical([_preview(each) for each in regulators]))
    horizon, longer = _horizons(model, problem, plants, preview)

    responses = np.array([each.tracked_response(horizon) for each in regulators])
    mean = responses.mean(axis=0)
    departures = [np.linalg.norm(each - mean) for each in responses]
    difference = _typical(departures) / np.linalg.norm(mean)
    inputs, tracked = len(model.input_names), len(problem.tracked or model.output_names)
    gains = np.linalg.svd(responses.reshape(len(plants), -1, inputs), compute_uv=False) ** 2
    weakest = _typical(gains[:, min(inputs, tracked) - 1])
    size = min(_typical(gains.mean(axis=1)), LOPSIDED * weakest, MOST_SENSITIVITY)
    sensitivity = size * np.clip(difference / ALIKE, LEAST_DIFFERENCE, 1) ** 2
    # Spare inputs would be spent on whatever the linear guess gets wrong.
    has_spare_inputs = inputs > tracked
    is_trusted = difference <= (0.0 if has_spare_inputs else ALIKE)

    def is_enough(steps: int, share: float) -> bool:
        return _typical([each.loss(steps, share) for each in regulators]) <= LOSS

    share = 0.0 if problem.terminal_weight else SMALL_SHARE
    # Steps that the horizon has gained for a move at the bounds are not free to settle in.
    if share and is_trusted and not is_enough(problem.horizon or PAPER.horizon, 0.0):
        share = 1.0
    elif not is_enough(horizon, share):
        horizon = longer
    tuning = tuning._replace(horizon=horizon, terminal_share=share, sensitivity=float(sensitivity))
    if problem.terminal_weight:
        return tuning
    steps = _terminal_steps(preview, difference, has_spare_inputs)
    preview = 0 if problem.horizon else min(preview, steps)
    return tuning._replace(preview=preview, terminal_steps=steps)


def _terminal_steps(preview: int, difference: float, has_spare_inputs: bool) -> int:
    """As long again as the preview, to come to rest; less where that would shake the plan.

    Spare inputs move the plan's end to suit the terminal cost, which is then linearized there anew.
    That feeds on itself the more, the longer the cost looks and the more the linearizations differ.
    """
    steps = 2 * max(preview, PAPER.horizon)
    if has_spare_inputs and difference > ALIKE:
        return max(round(steps * ALIKE / difference), PAPER.horizon)
    return steps


def _points(model: Model) -> Array:
    """Rows of (x, u) from the training data or, if the model keeps none, rests in its range."""
    is_linear = model.kind == "linear" and len(model.function_names) == model.embedding.size + 1
    count, spread = 1 if is_linear else POINTS, model.scaling
    if len(model.examples):
        return model.examples[:count]
    draws = np.random.default_rng(0).uniform(-1, 1, (count, len(model.output_names)))
    outputs, inputs = spread.outputs.offset + draws * spread.outputs.scale, spread.inputs.offset
    return np.array([np.r_[model.at_rest(each, inputs), inputs] for each in outputs])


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
    def estimators(speed: float) -> list[Estimator]:
        variances = observer_variances(model, problem, speed)
        return [Estimator(plant, variances / base.output_scale**2) for plant in plants]

    def flaws(rung: int, speed: float) -> tuple[float, float]:
        loops = list(map(Loop, regulators(rung), estimators(speed)))
        growth = [max(map(loop.growth, STRENGTHS)) - max(loop.growth(), 1) for loop in loops]
        jitter = [(loop.jitter() / ranges).max() - JITTER for loop in loops]
        return max(_typical(growth) - 1e-3, 0), max(_typical(jitter), 0) * (len(weights) > 1)

    # Errors of the model that are lost in the noise are not worth following at full speed.
    noise = expand(problem, "sensor_noise", model.output_names, model.noise)
    speeds = range(int(np.all(noise > model.residual)), len(OBSERVER_SPEEDS))
    ladder = sorted(product(range(len(weights)), speeds), key=_gentleness)
    found = {}
    for rungs in ladder:
        found[rungs] = flaws(rungs[0], OBSERVER_SPEEDS[rungs[1]])
        if not any(found[rungs]):
            break
    weight, speed = min(found, key=found.__getitem__)
    chosen = Tuning(change_weight=weights[weight], observer_speed=float(OBSERVER_SPEEDS[speed]))
    is_precise = np.all(model.residual < PRECISE * model.scaling.increments.scale)
    if is_precise and not speed:
        # The second weight costs next to no precision, and may be what the quick observer needs.
        for rung in range(weight, min(max(weight, 1) + 1, len(weights))):
            if not any(flaws(rung, QUICK_OBSERVER)):
                quick = Tuning(change_weight=weights[rung], observer_speed=QUICK_OBSERVER)
                return quick, regulators(rung)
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
    if problem.horizon:
        return [problem.horizon] * 2
    o = Objective.of(model, problem)
    half_range = (o.input_max - o.input_min) / 2
    swings = [_swing(plant, o.tracked, half_range / o.input_scale) for plant in plants]
    # A robot comes to rest in a well, however few of the states lie there.
    wells = [SLOWING * steps for steps, must_pump in swings if must_pump]
    swing = max([_typical([steps for steps, _ in swings]), *wells])
    reversal = (2 * half_range / o.max_step).max()
    needed = max(swing, preview / 2, PAPER.horizon - reversal) + reversal
    crudeness = np.median(model_error(model, model.noise) / model.scaling.increments.scale)
    trusted = TRUSTED / (float(crudeness) + 1e-9)
    longest = max(min(affordable_steps(model), trusted, LONGEST_HORIZON), PAPER.horizon)
    return [round(min(steps, longest)) for steps in (needed, 2 * needed)]


def _swing(plant: Linearization, tracked: Indices, inputs: Array) -> tuple[int, bool]:
    """The steps in which such inputs move every tracked output far, and whether they must pump."""
    response = plant.impulse_response(LONGEST_HORIZON)[:, tracked]
    pumped = np.cumsum(np.abs(response) @ inputs, axis=0)
    pushed = (np.abs(np.cumsum(response, axis=0)) @ inputs).max(axis=0)
    far = np.minimum(SWING, SETTLED * pumped[-1])
    return int((pumped < far).sum(axis=0).max()), bool(np.any(far > WELL * pushed))


def _typical(values: list[Any] | Array) -> float:
    """The median, in which what is not a number counts as huge."""
    return float(np.median(np.nan_to_num(values, nan=1e30, posinf=1e30)))
