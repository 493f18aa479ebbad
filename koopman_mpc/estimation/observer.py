"""From measurements to the model's state, with or without a disturbance observer."""

import numpy as np

from koopman_core.arrays import Array
from koopman_core.bundle import Bundle, bound, bundle, bundled
from koopman_core.compiled import compiled
from koopman_id.data.angles import wrap
from koopman_id.model.kernels.simd import REORDER, inner
from koopman_id.model.realization import Model
from koopman_mpc.objective import expand
from koopman_mpc.prediction import Predictor, advance, differentiate
from koopman_mpc.problem import Problem

# Standard deviations, as fractions of how far each output moved per step in training.
LEAST_MODEL_ERROR = 0.02
LEAST_NOISE = 0.002
FIRST_DRIFT = 0.02
DRIFT_CHANGE = (0.008, 0.016)  # for a model of no error, and for one of a tenth or more
FIRST_HIDDEN = 0.1  # hidden states have a spread of about 1, and a start is nearly at rest
LONGEST_GAP = 2  # samples


class History:
    """Takes the measurements as they are, and keeps as many as the model's state holds."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.state = np.zeros(model.embedding.size)
        self.drift: Array | None = None
        self.started = False
        self._angles = model.embedding.angle_indices
        self._predictor = Predictor.of(model)

    def start(self, outputs: Array, inputs: Array) -> None:
        """Begin from a system at rest."""
        self.state[:] = self.model.at_rest(outputs, inputs)
        self.started = True

    def update(self, outputs: Array, acted: Array) -> None:
        """Take in the measurement that followed the input `acted`."""
        n, m, split, state = len(outputs), len(acted), self.model.embedding.output_size, self.state
        outputs = self.continued(outputs)
        if self.model.embedding.hidden:  # only the model knows how they follow the measurements
            state[:] = self._predictor.advance(state, acted.reshape(1, -1))
        else:
            state[n:split] = state[: split - n]
            if len(state) > split:
                state[split + m :] = state[split:-m]
                state[split : split + m] = acted
        state[:n] = outputs

    def miss(self, acted: Array) -> None:
        """No measurement followed that input."""
        self.started = False

    def bound_disturbance(self, largest: Array) -> None:
        """Keep the disturbance, if one is estimated, from explaining more than so much."""
        if self.drift is not None:
            np.clip(self.drift, -largest, largest, out=self.drift)

    def continue_from(self, other: "History") -> None:
        """Take over what another has learnt, as far as it applies to this model."""
        self.started = False
        # Hidden states mean something only to the model that learnt them.
        same_meaning = not self.model.embedding.hidden or np.array_equal(
            other.model.A, self.model.A
        )
        if other.started and same_meaning and other.model.embedding == self.model.embedding:
            self.start(
                other.state[: len(self.model.output_names)], np.zeros(len(self.model.input_names))
            )
            self.state[:] = other.state

    def continued(self, outputs: Array) -> Array:
        """The outputs with their angles in the same turn as the state's."""
        if len(self._angles) == 0:
            return outputs
        outputs, present = outputs.copy(), self.state[self._angles]
        outputs[self._angles] = present + wrap(outputs[self._angles] - present)
        return outputs


def observer_variances(model: Model, problem: Problem, speed: float) -> Array:
    """Of the model's error, the disturbance's change and the noise; shape (3, outputs)."""
    motion = model.scaling.increments.scale
    model_error = np.maximum(model.residual, LEAST_MODEL_ERROR * motion)
    change = np.interp(model.residual / motion, (0, 0.1), DRIFT_CHANGE) * motion
    noise = expand(problem, "sensor_noise", model.output_names, model.noise)
    return np.array([model_error, speed * change, np.hypot(noise, LEAST_NOISE * motion)]) ** 2


class Observer(History):
    """An extended Kalman filter on the model with a wandering disturbance d:

        y+ = f(x, u) + d + model error,    d+ = d + change,    measurement = y + noise

    There is one disturbance per output, so at rest the model with d predicts the measurement
    exactly, and tracking is free of offset. The model error is the one measured in training. A
    crude model's errors echo the controller's own moves, and feeding them back fast would make the
    loop oscillate; so the worse the model, the more slowly d follows.
    """

    drift: Array

    def __init__(self, model: Model, problem: Problem, speed: float = 1.0) -> None:
        super().__init__(model)
        self._motion = model.scaling.increments.scale
        self._variances = observer_variances(model, problem, speed * problem.disturbance_rate)
        size = model.embedding.output_size + model.embedding.hidden + len(self._motion)
        self.drift = np.zeros(len(self._motion))
        self.covariance, *room = np.zeros((3, size, size))
        estimate = self.state, self.drift, self.covariance
        work = bundle(bundled(self._predictor), self._variances, estimate, tuple(room))
        self._filter = bound(_filter, work, self.drift, self.drift)
        self._missed = 0

    def start(self, outputs: Array, inputs: Array) -> None:
        super().start(outputs, inputs)
        self.drift[:], self._missed = 0.0, 0
        noise = np.tile(self._variances[-1], self.model.embedding.delays + 1)
        hidden = np.full(self.model.embedding.hidden, FIRST_HIDDEN**2)
        self.covariance[:] = np.diag(np.r_[noise, hidden, (FIRST_DRIFT * self._motion) ** 2])

    def update(self, outputs: Array, acted: Array) -> None:
        self._missed = 0
        if not self._filter(self.continued(outputs), acted):
            self.start(outputs, acted)

    def miss(self, acted: Array) -> None:
        """Predict across a short gap, which keeps the disturbance known."""
        self._missed += 1
        self.started &= self._missed <= LONGEST_GAP
        if self.started:
            self._filter(np.full(len(self.drift), np.nan), acted)

    def continue_from(self, other: History) -> None:
        super().continue_from(other)
        same_errors = np.array_equal(other.model.A, self.model.A)
        if self.started and isinstance(other, Observer) and same_errors:
            self.drift[:], self.covariance[:] = other.drift, other.covariance


@compiled(error_model="numpy", fastmath=REORDER, _nrt=False)
def _filter(work: Bundle, measured: Array, acted: Array) -> bool:
    """Advance the state and the covariance of (outputs, hidden states, drift), then correct."""
    predictor, variances, (state, drift, covariance), (half, advanced) = work.parts
    inputs, model_error, change, noise = acted[None, :], variances[0], variances[1], variances[2]
    advance(predictor, state, inputs, drift)
    differentiate(predictor, inputs)
    for a in range(len(state)):
        state[a] = predictor.states[1, a]
    n, size = len(measured), len(covariance)
    split, first_drift = predictor.dynamics.output_size, size - n
    jacobian, skipped = predictor.jacobians[0], len(state) - first_drift  # past inputs are known
    _carry(jacobian, covariance, n, split, skipped, half)
    _carry(jacobian, half, n, split, skipped, advanced)
    for a in range(size):
        for b in range(size):
            covariance[a, b] = (advanced[a, b] + advanced[b, a]) / 2
    for i in range(n):
        covariance[i, i] += model_error[i]
        covariance[first_drift + i, first_drift + i] += change[i]

    magnitude, column = 0.0, advanced[0]
    for i in range(n):  # the noises are independent, so one output at a time needs no inverse
        if np.isnan(measured[i]):
            continue
        innovation = measured[i] - state[i]
        for a in range(size):
            column[a] = covariance[i, a]
        for a in range(size):
            gain = column[a] / (column[i] + noise[i])
            if a < first_drift:
                state[a if a < split else a + skipped] += gain * innovation
            else:
                drift[a - first_drift] += gain * innovation
            magnitude += abs(gain * innovation)
            for b in range(size):
                covariance[a, b] -= gain * column[b]
    return bool(np.isfinite(magnitude))


@inner
def _carry(jacobian: Array, matrix: Array, n: int, split: int, skipped: int, result: Array) -> None:
    """F matrix', where F takes (outputs, their past, hidden states, drift) one step on."""
    first_drift = len(matrix) - n
    for b in range(len(matrix)):
        for i in range(len(jacobian)):
            total = 0.0
            if i < n:
                total = result[first_drift + i, b] = matrix[b, first_drift + i]
            for a in range(split):
                total += jacobian[i, a] * matrix[b, a]
            for a in range(split, first_drift):
                total += jacobian[i, a + skipped] * matrix[b, a]
            result[i if i < n else split + i - n, b] = total
        for a in range(n, split):
            result[a, b] = matrix[b, a - n]
