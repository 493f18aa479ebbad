"""How a plan guards against the flaws of its model while it is far from the reference.

Near the reference all of this fades away, so it costs no precision there.
"""

import numpy as np

from koopman_core.arrays import Array
from koopman_core.compiled import compiled
from koopman_mpc.objective import Objective

FAR = 0.1  # a scaled error that is a real move, and not an error of a usable model
RESERVE = 0.25  # of the inputs' range; covers an actuator 0.8 times as strong as logged
RAMP = 4  # steps over which the reserve builds up, so that the present step may use it all
CALM = 0.3  # weight on the inputs' changes per small shortfall; it stills the edge of reach
# Gauss-Newton leaves out a curvature that grows with the error. Damping stands in for it.
DAMPING = 0.3


class Caution:
    """Adjusts a plan's weights and bounds in place.

    A long move at full input fails with the least error of the model, so the later steps of such a
    plan keep some of the inputs' range in reserve. A plan that cannot reach the reference would
    chase every flaw of the model to come nearer, so the inputs' changes weigh more the farther it
    falls short.

    Args:
        weights, bounds: Of the signals, as in `Goal`.
        calming: Multiplies the weight; zero turns all caution off.

    Attributes:
        damping: The least weight on a change of the plan from one iteration to the next.
    """

    def __init__(self, o: Objective, weights: Array, bounds: Array, calming: float) -> None:
        n, m = len(o.output_scale), len(o.input_scale)
        heavier, inward = np.zeros_like(weights), np.zeros_like(bounds)
        heavier[:, n + m :] = 1 / o.input_scale**2
        heavier[-1] *= o.terminal_share
        ramp = np.minimum(np.arange(o.horizon) / RAMP, 1)
        inward[:, :, n : n + m] = np.multiply.outer(
            np.outer([1, -1], ramp), RESERVE * (o.input_max - o.input_min) / 2
        )
        self._weights = weights.ravel(), weights.flatten(), heavier.ravel()
        self._bounds = bounds.ravel(), bounds.flatten(), inward.ravel()
        self._calming, self.damping = calming, 0.0

    def adapt(self, distance: float, shortfall: float) -> None:
        """To the largest scaled error of the last plan, and to the one that it was left with."""
        if self._calming:
            self.damping = self._calming * DAMPING * shortfall
            _blend(*self._weights, self._calming * (CALM + shortfall) * shortfall)
            _blend(*self._bounds, min((distance - shortfall) / FAR, 1.0))


@compiled()
def _blend(values: Array, usual: Array, change: Array, share: float) -> None:
    for a in range(len(values)):
        values[a] = usual[a] + share * change[a]
