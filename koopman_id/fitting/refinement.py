"""Fitting the free run, where least squares fits only the next step."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg
import scipy.optimize

from koopman_core.arrays import Array, Indices
from koopman_id.fitting.basis import Basis
from koopman_id.fitting.free_run_loss import free_run_loss
from koopman_id.fitting.regression import Moments
from koopman_id.model.embedding import Span

Loss = Callable[[Array], tuple[float, Array]]

FIRST_HORIZON, HORIZON_GROWTH = 20, 5  # a first guess stays with the data for about so long
FIRST_ITERATIONS, LATER_ITERATIONS = 45, 15  # the longer runs start close to their optimum
MOST_STEPS = 12_000  # simulated per evaluation; more only slow it down
MOST_SLOTS = 20_000_000  # kept of one run for the way back: 160 MB
ONE_STEP_SHARE = 0.5  # a controller relies on the first step, but the runs are what is to gain
WHITENING_RIDGE = 1e-4  # weaker directions of the regressors are not magnified further


class Refinement:
    """Minimizes log(free-run error) + ONE_STEP_SHARE log(one-step error) over the output rows.

    Logarithms trade relative gains, so a better long run cannot be bought with a much worse first
    step, which is what a controller relies on. L-BFGS runs in coordinates that whiten the
    regressors. It needs no Hessian, so it serves dictionaries of any size, where
    `learning.descent` would be too slow.

    Args:
        spans: The stretches of the basis's data to fit.
        moments: Of those stretches, for the outputs only.
    """

    def __init__(self, basis: Basis, spans: Sequence[Span], moments: Moments, ridge: float) -> None:
        self.basis, self.spans, self.moments = basis, spans, moments
        self._penalty = ridge * np.diag(moments.gram) * (np.arange(basis.size) > 0)
        starts, outputs = basis.rows.starts(spans=spans), basis.rows.outputs
        changes = (outputs[starts + 1] - outputs[starts]) / basis.output_scale
        self._total = float(np.sum(changes**2))
        self._standing = basis.model(np.zeros((outputs.shape[1], basis.size)), relift=True).dynamics

        # `Dynamics` mixes its blocks by (1, u), and the regressors by (1, scaled u).
        blocks, spread = len(self._standing.weights), basis.scaling.inputs
        self._unscale = np.diag(np.r_[1, 1 / spread.scale])[:blocks, :blocks]
        self._unscale[0, 1:] = -(spread.offset / spread.scale)[: blocks - 1]
        self._places = np.arange(basis.size)
        if basis.kind == "linear":  # an input is its product with the constant
            self._places[len(basis.names) :] = len(basis.names) * np.arange(1, blocks)

    def run(
        self, start: Array, horizon: int, keep_zeros: bool = False, effort: float = 1.0
    ) -> Array:
        """Improve the coefficients `start` on ever longer runs, up to `horizon` steps.

        `effort` multiplies the iterations.
        """
        horizons = self._horizons(horizon)
        if not horizons or self._total == 0:
            return start
        gram, _, factors = self.moments.normalized()
        root = scipy.linalg.cholesky(gram + WHITENING_RIDGE * np.eye(len(gram)), lower=True)
        # A unit step changes the one-step predictions by about their present error.
        size = math.sqrt(self.one_step_loss(start)[0] / len(start))
        whitening = scipy.linalg.lapack.dtrtri(root, lower=True)[0] * factors * size
        movable = start != 0 if keep_zeros else np.ones_like(start, dtype=bool)
        for stage, steps in enumerate(horizons):
            iterations = round(effort * (LATER_ITERATIONS if stage else FIRST_ITERATIONS))
            start = _descend(self._loss(steps), start, whitening, movable, iterations)
        return start

    def one_step_loss(self, coefficients: Array) -> tuple[float, Array]:
        """The penalized sum of squared one-step errors, and its gradient."""
        cross = self.moments.cross.T
        half = coefficients @ self.moments.gram + coefficients * self._penalty - cross
        squares = self._total + float(np.sum((half - cross) * coefficients))
        return max(squares, 0) + 1e-12 * self._total, 2 * half

    def free_run_loss(self, steps: int) -> Loss:
        """The error of runs of this many steps, as a function of the coefficients."""
        basis, starts = self.basis, self._run_starts(steps)
        rows = starts[:, None] + np.arange(steps)
        states = np.ascontiguousarray(basis.rows.states(starts).T)
        inputs, measured = (
            basis.rows.inputs[rows - basis.embedding.lag],
            basis.rows.outputs[rows + 1],
        )
        blocks, n, functions = self._standing.weights.shape
        unit = basis.output_scale[:, None]

        def loss(coefficients: Array) -> tuple[float, Array]:
            laid_out = np.zeros((n, blocks * functions))
            laid_out[:, self._places] = coefficients * unit
            change = np.einsum(
                "ab,ibf->aif", self._unscale, laid_out.reshape(n, blocks, -1), order="C"
            )
            dynamics = self._standing._replace(weights=self._standing.weights + change)
            value, by_weight = free_run_loss(
                dynamics, states, inputs, measured, basis.scaling.outputs.scale
            )
            gradient = np.einsum("ab,aif->ibf", self._unscale, by_weight).reshape(n, -1)
            return value, gradient[:, self._places] * unit

        return loss

    def _loss(self, steps: int) -> Loss:
        free_run = self.free_run_loss(steps)

        def loss(coefficients: Array) -> tuple[float, Array]:
            free, by_free = free_run(coefficients)
            squares, by_squares = self.one_step_loss(coefficients)
            share = ONE_STEP_SHARE / 2  # of the squares
            value = math.log(free) + share * math.log(squares)
            return value, by_free / free + share * by_squares / squares

        return loss

    def _horizons(self, wanted: int) -> list[int]:
        # Half of the data lies in spans at least as long as this median.
        lengths = [stop - first for first, stop in self.spans]
        room = int(np.median(np.repeat(lengths, lengths))) - self.basis.embedding.history - 1
        longest = min(wanted, room, MOST_STEPS, MOST_SLOTS // self.basis.tape.slots)
        return _stages(longest) if longest > 0 else []

    def _run_starts(self, steps: int) -> Indices:
        """Runs that overlap by half, thinned where the data is long."""
        starts = self.basis.rows.starts(steps, max(steps // 2, 1), self.spans)
        count = min(len(starts), MOST_STEPS // steps)
        return starts[np.linspace(0, len(starts) - 1, count).astype(np.int64)]


def refinement_steps(horizon: int, snapshots: int) -> int:
    """About how many steps a refinement simulates."""
    evaluations = FIRST_ITERATIONS + LATER_ITERATIONS * (len(_stages(horizon)) - 1)
    return evaluations * min(MOST_STEPS, 2 * snapshots)


def _stages(longest: int) -> list[int]:
    horizons = [min(FIRST_HORIZON, longest)]
    while horizons[-1] < longest:
        horizons.append(min(horizons[-1] * HORIZON_GROWTH, longest))
    return horizons


def _descend(loss: Loss, start: Array, whitening: Array, movable: Array, iterations: int) -> Array:
    """The best coefficients that L-BFGS meets within these iterations."""
    least, best = math.inf, start

    def whitened(move: Array) -> tuple[float, Array]:
        nonlocal least, best
        coefficients = start + movable * (move.reshape(start.shape) @ whitening)
        value, gradient = loss(coefficients)
        if value < least:
            least, best = value, coefficients
        return value, np.nan_to_num((movable * gradient) @ whitening.T).ravel()

    options = {"maxfun": iterations, "maxcor": 20}
    with np.errstate(all="ignore"):
        scipy.optimize.minimize(
            whitened, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options
        )
    return best
