"""Where to go next and how hard to shake: the planner's task, widened as the model earns trust.

An output's span is half the distance between its limits, and distances here are in spans.
"""

import math

import numpy as np

from koopman_core.arrays import Array
from koopman_id.recording.excitation import Excitation
from koopman_mpc.learning.bounds import Bounds
from koopman_mpc.learning.dynamics import linearize
from koopman_mpc.learning.grip import LOOK_AHEAD
from koopman_mpc.learning.planning import HORIZON, Task
from koopman_mpc.learning.regression import Regression

FIRST_LEVEL = 0.005  # of the inputs' range; safe even if that range is a hundred times too wide
GROWTH = 1.04  # per step; outruns a slow drift, yet leaves each doubling 18 samples to learn from
WIDENING_STEPS = 400  # for each input, from the start to the limits, while the model predicts well
FIRST_VIGOUR = 0.25  # the share of the speed and of the dither with which the widening starts
TOLERATED_ERROR = 0.15  # beyond it the goals spread no farther, and motion and dither are calmed
LEAST_MARGIN, MARGIN_PER_ERROR, MOST_MARGIN = 0.04, 1.5, 0.5  # between the walls and the limits
WALL_COST = 3.0  # of using up the whole margin; missing the target by a span costs 1
EFFORT = 0.3  # the cost of departing from the dither by an input's whole authority
# An output's pace is the time constant with which it nears a target, in steps. It is this share
# of the time that the inputs need to carry it over one span, which leaves room to brake.
PACES, BRAKING = (6.0, 300.0), 0.4
FORESIGHT = 6  # paces; the planner discounts what lies farther ahead
# How far the target may run ahead of the robot at the shortest pace, which sets a leg's speed. It
# grows with the pace, or the pull on a slow robot would use only a little of its inputs.
LEADS = (0.15, 0.5)
HEADWAY, PATIENCE = (
    0.03,
    4,
)  # a leg ends unless the robot comes so much nearer in so many paces
CANDIDATES = 4  # for each goal; with many more, only the corners would ever be chosen
STILLNESS = 10.0  # a goal gives way by a span rather than drift at a tenth of the usual speed
DITHER_RATE = 0.7  # the share of the inputs' rate that it may take; the rest is for steering
USUAL = 8  # paces; the dither is centred on the mean input over so long, which may carry a load


class Exploration:
    """Leads the robot from one random goal to the next, and adds random inputs on the way.

    Args:
        bounds: With signals that count from the regression's origin, as all here do.
        familiar: Half the range of each output that a first model knows, or infinity.
        start: The outputs at the start.

    Attributes:
        spans: Of each output with limits, and infinity for the others.
        reach: How far the goals have spread from the start towards the limits, from 0 to 1.
        authority: For each input, the size that soon carries some output over one span.
    """

    def __init__(
        self, regression: Regression, bounds: Bounds, familiar: Array, start: Array, seed: int
    ) -> None:
        self._regression, self._bounds, self._start = regression, bounds, start
        self._random, inputs = np.random.default_rng([seed, 1]), len(bounds.rest)

        # With one limit, it explores as far on the other side of the start.
        limits = bounds.outputs
        region = np.where(np.isfinite(limits), limits, 2 * start - limits[::-1])
        self.spans = np.maximum((region[1] - region[0]) / 2, 1e-12)
        self._bounded = np.isfinite(self.spans)
        self._region = np.where(self._bounded, region, start)
        ranges = np.minimum(np.ptp(bounds.inputs, axis=0) / 2, 2 * LOOK_AHEAD * bounds.max_step)
        self._ranges = np.maximum(ranges, 1e-12)
        rate = DITHER_RATE * bounds.max_step / self._ranges
        self._dither = Excitation(-np.ones(inputs), np.ones(inputs), seed, rate)
        self._coming = np.array([self._dither.next() for _ in range(HORIZON + 1)])
        self._paces, self._effects = np.full(len(start), PACES[0]), np.zeros(len(start))

        self._level = 1.0 if regression.dynamics.weights.any() else FIRST_LEVEL
        self.authority = self._level * self._ranges
        self.reach, self._boldness, self._usual = 0.0, 1.0, bounds.rest.copy()
        self._goal, self._lead, self._shake = start, 0.0, 0.0
        self._nearest, self._steps_left = 0.0, 0.0
        # Outputs without limits are free, or else kept near what the first model knows.
        scales = np.where(self._bounded, self.spans, familiar)
        target = regression.dynamics.at_rest(start, bounds.rest)
        self.task = Task(
            target=target,
            weight=np.pad(np.maximum(scales, 1e-12) ** -2, (0, len(target) - len(start))),
            walls=limits.copy(),
            wall_weight=np.zeros(len(start)),
            wishes=np.tile(bounds.rest, (HORIZON + 1, 1)),
            effort=np.ones(inputs),
            bounds=bounds.inputs.copy(),
            max_step=bounds.max_step,
            changes=np.zeros((HORIZON + 1, inputs)),
            discount=1 - 1 / (FORESIGHT * PACES[0]),
        )

    def go_home(self) -> None:
        """From now on, head for the starting point without dither."""
        self._goal, self._lead, self._shake = self._start, LEADS[0], 0.0
        self._nearest, self._steps_left = 0.0, math.inf

    def update(self, outputs: Array, last: Array, errors: Array) -> None:
        """Advance one step, given the last input and the model's recent errors."""
        task, spans = self.task, self.spans
        self._widen(outputs, errors.max())
        # No wall is much stiffer than the others, or the plan would spend all inputs on that one.
        errors = np.maximum(errors, errors.max() / 2)
        margin = np.minimum(LEAST_MARGIN + MARGIN_PER_ERROR * errors, MOST_MARGIN) * spans
        task.wall_weight[:] = WALL_COST / margin**2
        margin[~self._bounded] = 0
        task.walls[:] = self._bounds.outputs[0] + margin, self._bounds.outputs[1] - margin

        self._steps_left -= 1
        if self._steps_left <= 0:
            self._begin_leg(margin)
        if (distance := math.hypot(*(outputs - self._goal) / spans)) < self._nearest - HEADWAY:
            self._nearest, self._steps_left = distance, PATIENCE * self._paces.max()
        # The target runs ahead of the robot towards the goal, and never gives way.
        vigour = self._boldness * (FIRST_VIGOUR + (1 - FIRST_VIGOUR) * self.reach)
        target = task.target[: len(outputs)]
        lead = vigour * self._lead * spans * self._paces / PACES[0]
        ahead = self._goal.clip(outputs - lead, outputs + lead)
        target[:] = ahead.clip(np.minimum(target, self._goal), np.maximum(target, self._goal))

        self._usual += (last - self._usual) / (USUAL * self._paces.max())
        self._coming[:-1], self._coming[-1] = self._coming[1:], self._dither.next()
        size = vigour * self._shake * self.authority
        centre = self._usual.clip(self._bounds.inputs[0] + size, self._bounds.inputs[1] - size)
        task.wishes[:-1], task.wishes[-1] = centre + size * self._coming[1:], self._usual
        task.changes[:-1] = size * np.diff(self._coming, axis=0)
        task.weight[len(outputs) : 2 * len(outputs)] = (self._paces / spans) ** 2
        task.effort[:] = EFFORT / self.authority**2

    def gauge_inputs(self, state: Array, inputs: Array) -> None:
        """Move each input's authority a little towards what the model now says of it."""
        jacobian, size = linearize(self._regression.dynamics, state, inputs), len(state)
        response = jacobian[:, size:]
        for _ in range(LOOK_AHEAD - 1):
            response = jacobian[:, :size] @ response + jacobian[:, size:]
        effects = np.abs(response[: len(self.spans)]) / self.spans[:, None]
        self._effects = np.maximum(0.999 * self._effects, effects @ self.authority)
        slow = self._bounded & (self._paces**2 * self._effects < (BRAKING * LOOK_AHEAD) ** 2)
        self._paces = (self._paces * np.where(slow, 1.02, 0.98)).clip(*PACES)
        self.task = self.task._replace(discount=1 - 1 / (FORESIGHT * self._paces.max()))
        strong = effects.max(axis=0) * self.authority > 1
        authority = self.authority * np.where(strong, GROWTH**-2, GROWTH**2)
        self.authority = authority.clip(1e-4 * self._ranges, self._level * self._ranges)

    def _widen(self, outputs: Array, error: float) -> None:
        if error < TOLERATED_ERROR:
            self.reach = min(1.0, self.reach + 1 / (WIDENING_STEPS * len(self._usual)))
            self._boldness = min(1.0, self._boldness + 1 / WIDENING_STEPS)
        else:
            self._boldness = max(0.4, self._boldness - 1 / WIDENING_STEPS)
        # A robot that strays farther than it was sent needs a firm hand at once.
        strayed = min(np.abs((outputs - self._start) / self.spans).max() - self.reach, 1.0)
        self.authority = np.maximum(self.authority, strayed * self._ranges)
        if self._level < 1:
            self._level = min(1.0, max(self._level * GROWTH, 3 * strayed))
            # Then a pump or a heater that is off, at the end of its range, was not at rest.
            is_off = (self._bounds.inputs == self._bounds.rest).any(axis=0) & (strayed > 0)
            self._usual += is_off * (self._bounds.inputs.mean(axis=0) - self._usual) * self._level
            room, rest = 1.5 * self._level * np.ptp(self._bounds.inputs, axis=0), self._bounds.rest
            self.task.bounds[:] = np.clip([rest - room, rest + room], *self._bounds.inputs)

    def _begin_leg(self, margin: Array) -> None:
        """Of a few random goals, take the one at which the model is least sure."""
        random, regression, (low, high) = self._random, self._regression, self._region
        inside = random.uniform(low + margin, high - margin, (CANDIDATES, len(margin)))
        moves = self.reach * (inside - self._start) @ self._onto_equilibria().T
        probe = self._usual + self.authority * self._coming[-1]
        self._goal = max(
            (self._start + moves * self._bounded).clip(low + margin, high - margin),
            key=lambda goal: regression.doubt(regression.dynamics.at_rest(goal, probe), probe),
        )
        self._nearest = math.inf
        self._lead, self._shake = random.uniform(*LEADS), random.uniform(0.3, 1.0)

    def _onto_equilibria(self) -> Array:
        """Takes a move of the outputs to the nearest after which the robot can stay at rest.

        A goal that asks a balancing robot to lean, or a car to keep its speed, would run it away.
        """
        dynamics, n, m = self._regression.dynamics, len(self._start), len(self._usual)
        slopes = linearize(dynamics, dynamics.at_rest(self._start, self._usual), self._usual)[:n]
        by_inputs = slopes[:, n:-m].reshape(n, -1, n + m)[:, :, n:].sum(axis=1) + slopes[:, -m:]
        drift = np.c_[slopes[:, :n] - np.eye(n), by_inputs] / self._regression.speeds[:, None]
        nearness = np.eye(n, n + m) / self.spans[:, None]
        system = np.vstack([nearness, STILLNESS * drift])
        sizes = np.linalg.norm(system, axis=0) + 1e-100
        return (np.linalg.pinv(system / sizes, 1e-6)[:n, :n] / sizes[:n, None]) / self.spans
