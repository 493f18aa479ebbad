"""Fitting the free run, where least squares fits only the next step."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import scipy.linalg
import scipy.optimize

from koopman_id.arrays import Array, Indices
from koopman_id.basis import Basis
from koopman_id.embedding import Span
from koopman_id.regression import Moments

FIRST_HORIZON, HORIZON_GROWTH = 20, 5
ITERATIONS = 60  # at the first horizon; the later ones start close and get half as many
MOST_STEPS = 20_000  # simulated per evaluation, which bounds time and memory
LEAST_RUNS = 48
ONE_STEP_SHARE = 0.5
WHITENING_RIDGE = 1e-4
FENCE = 0.2  # runs are held within this fraction of the outputs' range beyond it
LARGEST_ADJOINT = 1e3


class Refinement:
    """Minimizes log(free-run error) + ONE_STEP_SHARE log(one-step error) over the output rows.

    Logarithms trade relative gains, so a better long run cannot be bought with a much worse first
    step, which is what a controller relies on. L-BFGS runs in coordinates that whiten the
    regressors, with gradients by backpropagation through many runs at once.

    Args:
        spans: The stretches of the basis's data to fit.
        moments: Of those stretches, for the outputs only.
    """

    def __init__(self, basis: Basis, spans: Sequence[Span], moments: Moments, ridge: float) -> None:
        self.basis, self.spans, self.moments = basis, spans, moments
        self._penalty = ridge * np.diag(moments.gram) * (np.arange(basis.size) > 0)
        starts, outputs = basis.rows.starts(spans=spans), basis.rows.outputs
        self._total = float(
            np.sum(((outputs[starts + 1] - outputs[starts]) / basis.output_scale) ** 2)
        )

        spread = basis.scaling.outputs
        margin = FENCE * (spread.high - spread.low)
        margin[basis.embedding.angle_indices] = np.inf
        self._fence = ((spread.low - margin)[:, None], (spread.high + margin)[:, None])
        # Every kind is y+ = y + sum_j v_j W_j z with v = (1, inputs); where each regressor sits:
        functions, inputs = len(basis.names), len(basis.embedding.input_names)
        self._blocks = 1 if basis.kind == "nonlinear" else inputs + 1
        self._places = np.arange(basis.size)
        if basis.kind == "linear":
            self._places[functions:] = functions * np.arange(1, inputs + 1)

    def run(
        self, start: Array, horizon: int, seconds: float = math.inf, keep_zeros: bool = False
    ) -> Array:
        """Improve the coefficients `start` on ever longer runs, up to `horizon` steps."""
        # The median leaves half of the episodes, and more of the data, long enough to take part.
        lengths = np.repeat(*[[stop - first for first, stop in self.spans]] * 2)
        horizon = min(horizon, int(np.median(lengths)) - self.basis.embedding.history - 1)
        horizons = [min(FIRST_HORIZON, horizon)]
        while horizons[-1] < horizon:
            horizons.append(min(horizons[-1] * HORIZON_GROWTH, horizon))
        if horizon < 1 or self._total == 0:
            return start

        gram, _, factors = self.moments.normalized()
        root = scipy.linalg.cholesky(gram + WHITENING_RIDGE * np.eye(len(gram)), lower=True)
        # A unit step changes the one-step predictions by about their present error.
        size = math.sqrt(self._one_step(start)[0] / len(start))
        whitening = scipy.linalg.lapack.dtrtri(root, lower=True)[0] * factors * size
        movable = start != 0 if keep_zeros else np.ones_like(start, dtype=bool)
        end = time.monotonic() + seconds
        efforts = [ITERATIONS] + [ITERATIONS // 2] * (len(horizons) - 1)
        for stage, steps in enumerate(horizons):
            share = (end - time.monotonic()) * efforts[stage] / sum(efforts[stage:])
            start = self._descend(start, whitening, movable, steps, efforts[stage], share)
        return start

    def _descend(
        self,
        start: Array,
        whitening: Array,
        movable: Array,
        steps: int,
        iterations: int,
        seconds: float,
    ) -> Array:
        starts, end = self._run_starts(steps), time.monotonic() + seconds
        best_loss, best = math.inf, start

        def loss(move: Array) -> tuple[float, Array]:
            nonlocal best_loss, best
            if time.monotonic() > end:
                raise TimeoutError
            coefficients = start + movable * (move.reshape(start.shape) @ whitening)
            free, by_free = self.free_run_error(coefficients, starts, steps)
            squares, by_squares = self._one_step(coefficients)
            value = math.log(free) + ONE_STEP_SHARE * math.log(squares) / 2
            gradient = by_free / free + ONE_STEP_SHARE * by_squares / (2 * squares)
            if not (math.isfinite(value) and np.isfinite(gradient).all()):
                return math.inf, np.zeros_like(move)
            if value < best_loss:
                best_loss, best = value, coefficients
            return value, ((movable * gradient) @ whitening.T).ravel()

        options = {"maxfun": iterations, "maxcor": 20}
        with suppress(TimeoutError), np.errstate(all="ignore"):
            scipy.optimize.minimize(
                loss, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options
            )
        return best

    def _run_starts(self, steps: int) -> Indices:
        """Runs that tile the data, overlapping where it is short and thinned where it is long."""
        every = self.basis.rows.starts(steps, spans=self.spans)
        tiling = len(self.basis.rows.starts(steps, steps, self.spans))
        count = min(max(tiling, LEAST_RUNS), max(MOST_STEPS // steps, 1), len(every))
        return every[np.linspace(0, len(every) - 1, count).astype(np.int64)]

    def _one_step(self, coefficients: Array) -> tuple[float, Array]:
        """The penalized sum of squared one-step errors, and its gradient."""
        half = (
            coefficients @ self.moments.gram + coefficients * self._penalty - self.moments.cross.T
        )
        squares = self._total + float(np.sum((half - self.moments.cross.T) * coefficients))
        return max(squares, 0) + 1e-12 * self._total, 2 * half

    def free_run_error(
        self, coefficients: Array, starts: Indices, steps: int
    ) -> tuple[float, Array]:
        """The mean of log(1 + scaled distance from the data) over these runs, and its gradient."""
        basis, rows, tape = self.basis, self.basis.rows, self.basis.tape
        n, split, blocks = len(coefficients), basis.embedding.output_size, self._blocks
        inputs, scale = basis.scaling.inputs, basis.scaling.outputs.scale[:, None]
        spread_out = np.zeros((n, blocks * len(basis.names)))
        spread_out[:, self._places] = coefficients * basis.output_scale[:, None]
        weights = spread_out.reshape(n * blocks, -1)

        state, total, record = rows.states(starts), 0.0, []
        for k in range(steps):
            acting = rows.acting(starts + k)
            slots = tape.run(np.vstack([state, acting]))
            lifted = slots[tape.results]
            mix = np.ones((blocks, len(starts)))
            mix[1:] = ((acting.T - inputs.offset) / inputs.scale).T[: blocks - 1]
            free = state[:n] + np.sum((weights @ lifted).reshape(n, blocks, -1) * mix, axis=1)
            fenced = np.clip(free, *self._fence)
            error = (fenced - rows.outputs[starts + k + 1].T) / scale
            distance = np.sqrt(np.sum(error**2, axis=0) + 1e-6)
            total += float(np.log1p(distance).sum())
            record.append(
                (slots, lifted, mix, free == fenced, error / (distance * (1 + distance) * scale))
            )
            past_inputs = np.vstack([acting, state[split:]])[: len(state) - split]
            state = np.vstack([fenced, state[: split - n], past_inputs])

        adjoint, gradient = np.zeros((split, len(starts))), np.zeros_like(weights)
        for slots, lifted, mix, inside, by_output in reversed(record):
            by_free = (adjoint[:n] + by_output) * inside
            by_block = (by_free[:, None] * mix).reshape(n * blocks, -1)
            gradient += by_block @ lifted.T
            earlier = tape.pull_back(slots, weights.T @ by_block)[:split]
            earlier[:n] += by_free
            earlier[: split - n] += adjoint[n:]
            # A run that is diverging would otherwise drown out all the others.
            limit = np.tile(LARGEST_ADJOINT / scale, (split // n, 1))
            adjoint = np.clip(earlier, -limit, limit)
        count = len(starts) * steps
        by_coefficient = gradient.reshape(n, -1)[:, self._places] * basis.output_scale[:, None]
        return total / count, by_coefficient / count
