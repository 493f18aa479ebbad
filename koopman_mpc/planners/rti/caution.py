"""How a plan guards against the flaws of its model while it is off the reference.

- A long move at full input fails with the least error of the model. So the later steps of such a
  plan keep some of the inputs' range in reserve.
- A plan that cannot reach the reference would chase every flaw of the model to come nearer. So the
  inputs' changes weigh more the farther it falls short.
- A loop that begins to ring, because the robot answers more strongly than its model, shows in a
  growing error. So they also weigh more with the present error.

On the reference all of this fades away, and costs no precision.
"""

from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array
from koopman_id.model.kernels.simd import inner
from koopman_mpc.objective import Objective

FAR = 0.1  # a scaled error that is a real move, and not the error of a usable model
RESERVE = 0.25  # of the inputs' range; covers an actuator 0.8 times as strong as logged
RAMP = 4  # steps over which the reserve builds up, so that the present step may use it all
# Gauss-Newton leaves out a curvature of about the shortfall times the plant's sensitivity. This
# many times that, as damping and as a weight, keeps a robot still at the edge of its reach.
CURVATURE = 12.0
GROWTH = 6.0  # of that weight with the shortfall: the farther out, the less the model is worth
# The most weight for the present error, which halves a quick loop's gain twice over. It is also no
# more than the plant's sensitivity, or a sluggish direction would lag and so keep the error up.
RINGING = 3e-3

Level = tuple[float, float, float]
"""The present error, the shortfall and the size of the move under way, all scaled."""
CARELESS: Level = (0.0, 0.0, 0.0)


class Caution(NamedTuple):
    """What `adapt` needs to adjust a plan's weights and bounds in place.

    Attributes:
        weights, bounds: Each flat: the values in use, the usual ones, and what caution adds.
        calming: Multiplies the added weights; zero turns all caution off.
        sensitivity: See `Tuning`.
    """

    weights: tuple[Array, Array, Array]
    bounds: tuple[Array, Array, Array]
    calming: float
    sensitivity: float

    @classmethod
    def of(cls, o: Objective, weights: Array, bounds: Array, calming: float) -> "Caution":
        """For the weights of a `Goal` and the bounds of its QP."""
        n, m = len(o.output_scale), len(o.input_scale)
        heavier, inward = np.zeros_like(weights), np.zeros_like(bounds)
        heavier[:, n + m :] = calming / o.input_scale**2
        heavier[-1] *= o.terminal_share
        ramp = np.outer([1, -1], np.minimum(np.arange(o.horizon) / RAMP, 1))
        reserve = RESERVE * (o.input_max - o.input_min) / 2 * (calming > 0)
        inward[:, :, n : n + m] = np.multiply.outer(ramp, reserve)
        return cls(
            (weights.ravel(), weights.flatten(), heavier.ravel()),
            (bounds.ravel(), bounds.flatten(), inward.ravel()),
            float(calming),
            o.sensitivity,
        )


@inner
def adapt(caution: Caution, distance: float, shortfall: float, move: float) -> float:
    """Set the weights and bounds for a `Level`; returns the least damping of the iterations."""
    curvature = CURVATURE * caution.sensitivity * shortfall
    ringing = min(distance * distance, RINGING, caution.sensitivity)
    weight = curvature * (1 + GROWTH * shortfall) + ringing
    reserve = min(max(move / FAR, 0.0), 1.0)
    for (values, usual, added), share in ((caution.weights, weight), (caution.bounds, reserve)):
        for a in range(len(values)):
            values[a] = usual[a] + share * added[a]
    return caution.calming * curvature
