"""The model linearized at one point, and the loop that `rti` and its observer close around it."""

from typing import Any, NamedTuple

import numpy as np

from koopman_core.arrays import Array
from koopman_id.model.realization import Model
from koopman_mpc.objective import Objective
from koopman_mpc.prediction import Predictor, state_layout

# Modes that take this many steps count as steady, so that one which no input moves costs a finite
# amount. It is also the longest time that the analysis can see.
FAR = 1000
DISCOUNT = 1 - 1 / FAR
DOUBLINGS = 13  # of the horizon of a Riccati or Lyapunov recursion: 8,192 steps, several times FAR


class Linearization(NamedTuple):
    """z+ = A z + B u, where z is laid out by `state_layout`. Each signal is divided by its spread.

    Attributes:
        outputs: How many there are. They lead z.
        previous: Picks the input before out of z.
    """

    A: Array
    B: Array
    outputs: int
    previous: Array

    @classmethod
    def at(cls, model: Model, point: Array) -> "Linearization":
        """At a row of (x, u)."""
        (n, computed, copies, previous), embedding = state_layout(model), model.embedding
        size, m = len(computed) + len(copies), len(model.input_names)
        predictor, inputs = Predictor.of(model), point[None, -m:].copy()
        predictor.advance(point[:-m].copy(), inputs)
        slopes, jacobian = np.zeros((size, size + m)), predictor.differentiate(inputs)[0]
        slopes[np.ix_(computed, np.r_[: embedding.size, size : size + m])] = jacobian
        slopes[copies[:, 0], copies[:, 1]] = 1
        spread, unit = model.scaling, np.ones(size + m)
        unit[: embedding.output_size] = np.tile(spread.outputs.scale, embedding.delays + 1)
        past_inputs = np.tile(spread.inputs.scale, max(embedding.input_delays, 1))
        unit[previous : previous + len(past_inputs)], unit[size:] = past_inputs, spread.inputs.scale
        slopes *= unit / unit[:size, None]
        return cls(slopes[:, :size], slopes[:, size:], n, np.eye(m, size, previous))

    def impulse_response(self, steps: int) -> Array:
        """Shape (steps, outputs, inputs)."""
        responses = [self.B]
        for _ in range(steps - 1):
            responses.append(self.A @ responses[-1])
        return np.array(responses)[:, : self.outputs]


class Regulator:
    """The feedback u = gain z + by_drift d that `rti` amounts to, far from any bound.

    The cost of a step is written z' Q z + 2 u' S z + u' R u.
    """

    def __init__(self, plant: Linearization, o: Objective) -> None:
        self.plant, (A, B, n, previous) = plant, plant
        self.weights = W = np.zeros_like(A)  # on z+
        W[o.tracked, o.tracked] = (o.error_gain[0] * o.output_scale[o.tracked]) ** 2
        self._change, self._input = np.diag(o.change_weight), np.diag(o.input_weight)
        self._Q = Q = A.T @ W @ A + previous.T @ self._change @ previous
        self._S = S = B.T @ W @ A - self._change @ previous
        self._R = R = B.T @ W @ B + self._change + self._input
        greedy, root = np.linalg.solve(R, S), np.sqrt(DISCOUNT)
        spread = DISCOUNT * B @ np.linalg.solve(R, B.T)
        self.curvature = riccati(root * (A - B @ greedy), spread, Q - S.T @ greedy)
        self.gain, _ = self._step_back(self.curvature)
        self.closed = A + B @ self.gain
        ahead = DISCOUNT * self.curvature + W
        self._push = -np.linalg.solve(R + DISCOUNT * B.T @ self.curvature @ B, B.T)
        lasting = np.eye(len(A)) - DISCOUNT * self.closed.T
        self.by_drift = self._push @ np.linalg.solve(lasting, ahead[:, :n])

    def tracked_response(self, steps: int) -> Array:
        """The plant's impulse response, as far as the cost weighs it."""
        return np.sqrt(
            self.weights.diagonal()[: self.plant.outputs, None]
        ) * self.plant.impulse_response(steps)

    def preview_gains(self, steps: int) -> Array:
        """How much the reference of each coming step moves the present input."""
        gains, pull = [], self.weights[:, : self.plant.outputs]
        for _ in range(steps):
            gains.append(np.linalg.norm(self._push @ pull))
            pull = DISCOUNT * self.closed.T @ pull
        return np.array(gains)

    def loss(self, horizon: int, share: float) -> float:
        """What a push on the inputs costs under a finite horizon, over what it must.

        Args:
            share: Of the true cost to go, that the horizon ends with.
        """
        (A, B, _, _), curvature = self.plant, share * self.curvature
        for _ in range(horizon):
            gain, curvature = self._step_back(curvature)
        stage = self._Q + gain.T @ self._S + self._S.T @ gain + gain.T @ self._R @ gain
        cost = lyapunov(np.sqrt(DISCOUNT) * (A + B @ gain).T, stage)
        return float(np.trace(B.T @ cost @ B) / np.trace(B.T @ self.curvature @ B))

    def _step_back(self, curvature: Array) -> tuple[Array, Array]:
        A, B, ahead = self.plant.A, self.plant.B, DISCOUNT * curvature
        cross = self._S + B.T @ ahead @ A
        gain: Any = -np.linalg.solve(self._R + B.T @ ahead @ B, cross)
        earlier = self._Q + A.T @ ahead @ A + cross.T @ gain
        return gain, (earlier + earlier.T) / 2


class Estimator:
    """The observer once its gain has settled, on the state and one disturbance per output.

    Args:
        variances: Of the model's error, the disturbance's change and the noise, scaled as the
            outputs are; shape (3, outputs).
    """

    def __init__(self, plant: Linearization, variances: Array) -> None:
        size, n = len(plant.A), plant.outputs
        self.variances, self.measure = variances, np.eye(n, size + n)
        self.A = np.block([[plant.A, np.eye(size, n)], [np.zeros((n, size)), np.eye(n)]])
        self.B = np.vstack([plant.B, np.zeros((n, plant.B.shape[1]))])
        error, change, noise = variances
        process = np.diag(np.r_[error, np.zeros(size - n), change])
        seen = self.measure.T @ (self.measure / noise[:, None])
        covariance = riccati(np.sqrt(DISCOUNT) * self.A.T, seen, process)
        self.gain = np.linalg.solve(covariance[:n, :n] + np.diag(noise), covariance[:n]).T


class Loop:
    """The plant under the regulator and the estimator. Its state is (z, the estimate of (z, d))."""

    def __init__(self, regulator: Regulator, estimator: Estimator) -> None:
        self._plant, self._estimator = regulator.plant, estimator
        self._law = np.c_[regulator.gain, regulator.by_drift]

    def growth(self, strength: float = 1.0) -> float:
        """The factor per step of the slowest mode, with actuators this many times as strong."""
        power, logarithm = self._transition(strength), 0.0
        for doubling in range(DOUBLINGS):  # in a tenth of the time that eigenvalues would take
            size = np.abs(power).max() + 1e-300
            power, logarithm = (
                (power / size) @ (power / size),
                logarithm + np.log(size) / 2**doubling,
            )
        return float(np.exp(logarithm))

    def jitter(self) -> Array:
        """The standard deviation of each command that the sensors' noise causes."""
        size, estimator = len(self._plant.A), self._estimator
        transition = self._transition(1.0)
        entry = np.zeros((len(transition), self._plant.outputs))
        entry[size : size + len(estimator.gain)] = estimator.gain * np.sqrt(estimator.variances[2])
        covariance = lyapunov(np.sqrt(DISCOUNT) * transition, entry @ entry.T)[size:, size:]
        return np.sqrt(np.abs(np.diag(self._law @ covariance @ self._law.T)))

    def _transition(self, strength: float) -> Array:
        (A, B, n, _), estimator = self._plant, self._estimator
        plant = np.c_[A, strength * B @ self._law]
        predicted = np.c_[
            np.zeros((len(estimator.A), len(A))), estimator.A + estimator.B @ self._law
        ]
        return np.vstack([plant, predicted + estimator.gain @ (plant[:n] - predicted[:n])])


def riccati(A: Array, G: Array, Q: Array) -> Array:
    """X = Q + A' X (I + G X)^-1 A, by the structure-preserving doubling algorithm.

    SciPy's solver refuses a problem with a mode that is neither controllable nor stable, which a
    fitted model often has, and takes several times as long.
    """
    identity = np.eye(len(A))
    for _ in range(DOUBLINGS):
        carried, spread = np.hsplit(np.linalg.solve(identity + G @ Q, np.c_[A, G]), 2)
        step = A.T @ Q @ carried
        A, G, Q = A @ carried, G + A @ spread @ A.T, Q + (step + step.T) / 2
        if not np.abs(step).max() > 1e-9 * np.abs(Q).max():
            break
    return Q


def lyapunov(A: Array, Q: Array) -> Array:
    """X = Q + A X A', as a sum whose length doubles; huge or not finite if A is unstable."""
    for _ in range(DOUBLINGS):
        A, Q = A @ A, Q + A @ Q @ A.T
    return Q
