"""How a plan guards against the flaws of its model while it is off the reference.

- A long move at full input fails with the least error of the model. So the later steps of such a
  plan keep some of the inputs' range in reserve.
- A plan that cannot reach the reference would chase every flaw of the model to come nearer. So the
  inputs' changes weigh more the farther it falls short.
- A loop that begins to ring, because the robot answers more strongly than its model, shows in a
  growing error. So they also weigh more with the present error.

On the reference all of this fades away, and costs no precision.
"""

import numpy as np

from koopman_core.arrays import Array
from koopman_core.bundle import Bundle, bound, bundle
from koopman_core.compiled import compiled
from koopman_mpc.objective import Objective

FAR = 0.1  # a scaled error that is a real move, and not the error of a usable model
RESERVE = 0.25  # of the inputs' range; covers an actuator 0.8 times as strong as logged
RAMP = 4  # steps over which the reserve builds up, so that the present step may use it all
# Gauss-Newton leaves out a curvature of about the shortfall times the plant's sensitivity. This
# many times that, as damping and as a weight, keeps a robot still at the edge of its reach.
CURVATURE = 12.0
GROWTH = 6.0  # of that weight with the shortfall: the farther out, the less the model is worth
RINGING = 3e-3  # the most weight for the present error; it halves a quick loop's gain twice over

Level = tuple[float, float, float]
"""The present error, the shortfall and the size of the move under way, all scaled."""
CARELESS: Level = (0.0, 0.0, 0.0)


class Caution:
    """Adjusts a plan's weights and bounds in place.

    Args:
        weights: Of the signals, as in `Goal`.
        bounds: Likewise.
        calming: Multiplies the added weights; zero turns all caution off.

    Attributes:
        level: What it was last adapted to.
        damping: The least weight on a change of the plan from one iteration to the next.
    """

    def __init__(self, o: Objective, weights: Array, bounds: Array, calming: float) -> None:
        n, m = len(o.output_scale), len(o.input_scale)
        heavier, inward = np.zeros_like(weights), np.zeros_like(bounds)
        heavier[:, n + m :] = calming / o.input_scale**2
        heavier[-1] *= o.terminal_share
        ramp = np.outer([1, -1], np.minimum(np.arange(o.horizon) / RAMP, 1))
        reserve = RESERVE * (o.input_max - o.input_min) / 2 * (calming > 0)
        inward[:, :, n : n + m] = np.multiply.outer(ramp, reserve)
        adjusted = (weights, weights.copy(), heavier), (bounds, bounds.copy(), inward)
        work = bundle(*(tuple(array.ravel() for array in each) for each in adjusted))
        self._blend = bound(_blend, work, 0.0, 0.0)
        self._calming, self._curvature = calming, CURVATURE * o.sensitivity
        self._fading = 1 - 1 / o.horizon
        self.level, self.damping = CARELESS, 0.0

    def after(self, distance: float, shortfall: float) -> Level:
        """The next level, for a plan that starts with one error and is left with another."""
        # A robot that swings through its target is still on the move.
        return distance, shortfall, max(distance - shortfall, self._fading * self.level[2])

    def adapt(self, level: Level) -> None:
        """Set the weights, the bounds and the damping."""
        distance, shortfall, move = self.level = level
        curvature = self._curvature * shortfall
        self.damping = self._calming * curvature
        weight = curvature * (1 + GROWTH * shortfall) + min(distance * distance, RINGING)
        self._blend(weight, move / FAR)


@compiled()
def _blend(work: Bundle, weight: float, reserve: float) -> None:
    """Set the weights and the bounds to their usual values plus these shares of their changes."""
    for part, share in enumerate((weight, min(max(reserve, 0.0), 1.0))):
        values, usual, change = work.parts[part]
        for a in range(len(values)):
            values[a] = usual[a] + share * change[a]
