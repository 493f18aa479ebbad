"""What a network is trained on: its errors over single steps and over free runs."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_id.fitting.learning.network import Network
from koopman_id.fitting.learning.sensitivities import Batch, differentiate, predict
from koopman_id.model.embedding import Rows, Runs, Span

# Student's degrees of freedom. With few, an impact or a glitch cannot rule the fit. With many, a
# rare but real motion, such as a violent start, is not taken for one.
HEAVY_TAIL, LIGHT_TAIL = 4.0, 100.0
LOST = 30.0  # spreads from the data; a run that gets so far counts as this far from then on
LEAST_SCALE = 1e-7  # of an output's spread; smaller errors are no longer worth their weight
ERRORS_PER_PARAMETER = 100  # at each horizon; more slow every iteration and add little
FEWEST_STEPS, MOST_STEPS = 6000, 24_000  # at each horizon, if the log has them
FEWEST_RUNS = 16  # at a long horizon, whatever that makes in steps
FOLLOWED_RUN = 64  # steps of a run that only makes one-step predictions
OVERLAP = 4  # free runs of a short log start this many times per horizon
STEP_OVERHEAD = 30  # multiplications that a step costs beyond its product, per parameter and row
SINGLE_PRECISION = 500  # parameters from which a Hessian's time matters more than its last digits


class Loss:
    """The negative log-likelihood of errors that follow Student's t distribution.

    Each output has a scale of its own at each horizon. So the loss is, in effect, the mean
    logarithm of the errors: it trades relative gains, whatever the units and the horizons.

    Args:
        spans: The stretches of `rows` to fit.
        shares: The weight of each horizon, in steps.
        tail: The distribution's degrees of freedom.
    """

    def __init__(
        self,
        network: Network,
        rows: Rows,
        spans: Sequence[Span],
        shares: Mapping[int, float],
        tail: float = HEAVY_TAIL,
    ) -> None:
        self._tail = tail
        self.network, self._spread = network, network.start.scaling.outputs.scale
        wanted = ERRORS_PER_PARAMETER * network.count // len(self._spread)
        wanted = min(max(wanted, FEWEST_STEPS), MOST_STEPS)
        plans = [_plan(rows, spans, steps, max(wanted, FEWEST_RUNS * steps)) for steps in shares]
        starts, skipped, followed, lengths = np.hstack(plans)
        steps, edges = Runs(starts, lengths).predicted_rows, np.r_[0, np.cumsum(lengths)]
        states, inputs = rows.states(starts).T.copy(), rows.acting(steps - 1).T.copy()
        self.batch = Batch(states, edges, followed.copy(), inputs, rows.outputs[steps])

        self._run = np.repeat(np.arange(len(starts)), lengths)
        self._mass = 1.0 * (np.arange(len(steps)) >= (edges[:-1] + skipped)[self._run])
        bounds = edges[np.cumsum([0, *(plan.shape[1] for plan in plans)])]
        self._groups = {h: slice(*ends) for h, ends in zip(shares, pairwise(bounds), strict=True)}
        for horizon, group in self._groups.items():
            self._mass[group] *= shares[horizon] / sum(shares.values()) / self._mass[group].sum()
        self._scales = dict.fromkeys(shares, self._spread)

    def errors(self, parameters: Array) -> Array:
        """Prediction less measurement, a row for each step of the batch."""
        errors = predict(self.network.dynamics(parameters), self.batch) - self.batch.measured
        far = ~(np.abs(errors) < LOST * self._spread)
        if far.any():
            count = np.r_[0, np.cumsum(far.any(axis=1))]
            errors[count[1:] > count[self.batch.edges[self._run]]] = LOST * self._spread
        return errors

    def rescale(self, errors: Array, rounds: int = 1) -> None:
        """Fit the scales to these errors, by expectation maximization."""
        for _ in range(rounds):
            trust = self._trust(errors)
            for horizon, group in self._groups.items():
                variance = trust[group] @ errors[group] ** 2 / trust[group].sum()
                self._scales[horizon] = np.maximum(np.sqrt(variance), LEAST_SCALE * self._spread)

    def value(self, errors: Array) -> float:
        """The loss at the present scales."""
        return (
            float(self._mass @ np.log1p(self._squares(errors) / self._tail)) * (self._tail + 1) / 2
        )

    def plain_error(self, parameters: Array) -> float:
        """A measure that owes nothing to the tail: log(mean error) + log(mean square) / 2."""
        sizes, total = np.abs(self.errors(parameters)) + LEAST_SCALE * self._spread, 0.0
        for group in self._groups.values():
            mass, errors = self._mass[group], sizes[group]
            total += mass.sum() * np.log((mass @ errors) * np.sqrt(mass @ errors**2)).mean()
        return total

    def normal_equations(
        self, parameters: Array, errors: Array, rows: int, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """The exact gradient, and the Gauss-Newton Hessian from a sample of about so many rows."""
        n = errors.shape[1]
        trust = self._trust(errors) * (errors[:, 0] != LOST * self._spread[0]) / n
        pull, weights = np.empty_like(errors), np.empty_like(errors)
        for horizon, group in self._groups.items():
            curvature = trust[group, None] / self._scales[horizon] ** 2
            pull[group] = curvature * errors[group]
            taken = self._sample(horizon, rows / len(self._groups), random)
            share = max(taken.sum(), 1) / (n * np.count_nonzero(self._mass[group]))
            weights[group] = taken * np.sqrt(curvature / share)
        dynamics, wiring = self.network.dynamics(parameters), self.network.wiring
        gradient, sampled = differentiate(
            dynamics, dynamics.weights_by_slot(), wiring, self.batch, pull, weights
        )
        with np.errstate(all="ignore"):  # an overflow makes the step fail, as it should
            table = sampled.astype(np.float32) if len(parameters) > SINGLE_PRECISION else sampled
            return gradient[wiring.nodes, wiring.functions], (table.T @ table).astype(float)

    def _sample(self, horizon: int, rows: float, random: np.random.Generator) -> Array:
        """Ones at about so many errors, from as many runs as cost no more than the Hessian."""
        group, embedding, n = self._groups[horizon], self.network.start.embedding, len(self._spread)
        runs, spacing = self._run[group] - self._run[group.start], 1
        if horizon > 1 or embedding.hidden:
            per_step = len(embedding.computed) * (2 * embedding.size + STEP_OVERHEAD)
            steps = rows * max(self.network.count / per_step, 1 / n)
            spacing = int(np.clip(len(runs) / steps, 1, runs[-1] + 1))
        chosen = (self._mass[group] > 0) & (runs % spacing == random.integers(spacing))
        return 1.0 * (chosen[:, None] & (random.random((len(runs), n)) * n * chosen.sum() < rows))

    def _squares(self, errors: Array) -> Array:
        """The mean over the outputs, each in its scale."""
        parts = [errors[group] ** 2 @ self._scales[h] ** -2 for h, group in self._groups.items()]
        return np.concatenate(parts) / errors.shape[1]

    def _trust(self, errors: Array) -> Array:
        """Each step's weight in the least-squares problem that has the loss's gradient."""
        return self._mass * (self._tail + 1) / (self._tail + self._squares(errors))


def _plan(rows: Rows, spans: Sequence[Span], horizon: int, most: int) -> Indices:
    """Rows of each run's start, and of its steps that do not count, that follow, and in all."""
    warm_up = rows.embedding.warm_up
    past, length = rows.embedding.history - warm_up, FOLLOWED_RUN if horizon == 1 else horizon
    overlap = 1.0
    if horizon > 1:
        overlap = float(np.clip(most / sum(stop - first for first, stop in spans), 1, OVERLAP))
    runs: list[tuple[int, ...]] = []
    for first, stop in spans:
        for start in range(first + past + warm_up, stop - 1, math.ceil(length / overlap)):
            # Hidden states must keep their values however long they follow the measurements.
            skipped = min(warm_up * (1 + len(runs) % 3 * (horizon > 1)), start - first - past)
            steps = skipped + min(length, stop - 1 - start)
            runs.append((start - skipped, skipped, steps if horizon == 1 else skipped, steps))
    table = np.array(runs, dtype=np.int64)
    count = math.ceil(len(table) * min(most / table[:, 3].sum(), 1))
    return table[np.linspace(0, len(table) - 1, count).astype(np.int64)].T
