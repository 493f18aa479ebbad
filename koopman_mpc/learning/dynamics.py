"""The form of the running model, and its compiled step.

The state holds the outputs y, and then, for each pole, a low-pass filtered copy of the outputs'
increments and of the inputs u. These filters stand in for velocities and other hidden states.
The next increment of y is a weighted sum of products of two factors, each taken from

    (state, u, sin y, cos y - 1, 1)
"""

import math
from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.compiled import compiled

POLES = (0.0, 0.5, 0.8, 0.95)  # the last sample, and means over about 2, 5 and 20 samples
LARGEST_STATE = 48  # fewer poles are used beyond this, as planning costs its cube
MOST_PRODUCTS = 150  # more would take too long to learn, and to solve for in one step


class Dynamics(NamedTuple):
    """A model whose weights are filled in as it is fitted.

    Attributes:
        poles: Those in use.
        inputs: How many there are.
        headings: The outputs that may turn right round.
        terms: The two factors of each term; shape (terms, 2). The constant comes first, then
            each entry of the state, then each input, and then the products.
        weights: Shape (terms, outputs).
    """

    poles: Array
    inputs: int
    headings: Indices
    terms: Indices
    weights: Array

    @classmethod
    def blank(cls, outputs: int, inputs: int, headings: Indices) -> "Dynamics":
        """A model in which nothing moves.

        Without headings the model is linear. Feedback copes with gains that vary but keep their
        sign, as an arm's do, better than with a nonlinear model that is extrapolated to new poses.
        """
        block = outputs + inputs
        poles = np.array(POLES[: max(1, (LARGEST_STATE - outputs) // block)])
        size = outputs + len(poles) * block
        one = size + inputs + 2 * outputs
        y, moves, u = range(outputs), range(outputs, 2 * outputs), range(size, size + inputs)
        waves = [size + inputs + i + shift for i in headings for shift in (0, outputs)]
        # Gains that turn with the robot, then steering, then speeds that turn with it. Nothing is
        # quadratic in the state, so no prediction escapes in finite time.
        groups = [(waves, [*u, one]), (u, [*u, *y, *moves]), (waves, [*y, *moves])]
        products: list[tuple[int, int]] = []
        for left, right in groups if waves else ():
            group = sorted({(max(a, b), min(a, b)) for a in left for b in right})
            if len(products) + len(group) > MOST_PRODUCTS:
                break
            products += group
        terms = np.array([*((one, factor) for factor in (one, *range(size + inputs))), *products])
        return cls(poles, inputs, headings, terms, np.zeros((len(terms), outputs)))

    def at_rest(self, outputs: Array, inputs: Array) -> Array:
        """The state of a robot that has always had these outputs and inputs."""
        return np.r_[outputs, np.tile(np.r_[np.zeros(len(outputs)), inputs], len(self.poles))]

    def corrected(self, state: Array, error: Array, steps: int) -> Array:
        """The state if the outputs had moved by `error` more, evenly over the last steps."""
        filtered = np.outer(1 - self.poles**steps, np.r_[error / steps, np.zeros(self.inputs)])
        return state + np.r_[error, filtered.ravel()]


@compiled()
def factors_of(dynamics: Dynamics, state: Array, inputs: Array) -> Array:
    """(state, u, sin y, cos y - 1, 1)."""
    outputs, waves = dynamics.weights.shape[1], len(state) + len(inputs)
    factors = np.ones(waves + 2 * outputs + 1)
    for i in range(waves):
        factors[i] = state[i] if i < len(state) else inputs[i - len(state)]
    for i in range(outputs):
        factors[waves + i] = math.sin(state[i])
        factors[waves + outputs + i] = math.cos(state[i]) - 1
    return factors


@compiled()
def shifted(dynamics: Dynamics, state: Array, inputs: Array, increment: Array) -> Array:
    """The next state, if these inputs act and the outputs change by `increment`."""
    outputs, block = len(increment), len(increment) + len(inputs)
    after = state.copy()
    for i in range(outputs):
        after[i] += increment[i]
    for i in range(outputs, len(state)):
        pole, signal = dynamics.poles[(i - outputs) // block], (i - outputs) % block
        fresh = increment[signal] if signal < outputs else inputs[signal - outputs]
        after[i] = pole * state[i] + (1 - pole) * fresh
    return after


@compiled(fastmath={"reassoc", "contract"})
def advance(dynamics: Dynamics, state: Array, inputs: Array) -> Array:
    """The next state by the model."""
    factors, weights = factors_of(dynamics, state, inputs), dynamics.weights
    increment = np.zeros(weights.shape[1])
    for t in range(len(weights)):
        value = factors[dynamics.terms[t, 0]] * factors[dynamics.terms[t, 1]]
        for i in range(len(increment)):
            increment[i] += weights[t, i] * value
    return shifted(dynamics, state, inputs, increment)


@compiled(fastmath={"reassoc", "contract"})
def linearize(dynamics: Dynamics, state: Array, inputs: Array) -> Array:
    """The derivative of `advance` by the state and the inputs; shape (state, state + inputs)."""
    factors, weights = factors_of(dynamics, state, inputs), dynamics.weights
    outputs, size, width = weights.shape[1], len(state), len(state) + len(inputs)
    slopes = np.zeros((len(factors), outputs))
    for t in range(len(weights)):
        a, b = dynamics.terms[t, 0], dynamics.terms[t, 1]
        for i in range(outputs):
            slopes[a, i] += weights[t, i] * factors[b]
            slopes[b, i] += weights[t, i] * factors[a]
    for j in range(outputs):
        sine, cosine = factors[width + j], factors[width + outputs + j] + 1
        for i in range(outputs):
            slopes[j, i] += cosine * slopes[width + j, i] - sine * slopes[width + outputs + j, i]

    jacobian, block = np.zeros((size, width)), outputs + len(inputs)
    for row in range(size):
        signal, kept, gain = row, 1.0, 1.0
        if row >= outputs:
            signal, kept = (row - outputs) % block, dynamics.poles[(row - outputs) // block]
            gain = 1 - kept
        if signal < outputs:
            for j in range(width):
                jacobian[row, j] = gain * slopes[j, signal]
        else:
            jacobian[row, size + signal - outputs] = gain
        jacobian[row, row] += kept
    return jacobian
