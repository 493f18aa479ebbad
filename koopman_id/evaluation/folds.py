"""Judging a model on parts of the training data that its fit did not see."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError
from koopman_id.data.angles import wrap
from koopman_id.data.episodes import Dataset, Episode
from koopman_id.evaluation.validation import is_lost, prediction_errors
from koopman_id.model.embedding import Embedding, Rows, Runs, Span
from koopman_id.model.realization import Model
from koopman_id.model.scaling import Spread

FOLDS = 3  # each fit then sees two thirds; more folds would cost more than they tell
MOST_SNAPSHOTS = 60_000  # more would only slow the comparison down
SHORTEST_BLOCK = 4  # rows beyond the history; a shorter piece is hardly a run
HORIZONS = (1, 10, 50, 250)  # a step, a controller's plan, a manoeuvre, and a long run
STEPS_PER_HORIZON = 2000  # on each fold; enough to tell two models a few percent apart
WORST_ERROR = 3.0  # in spreads; beyond it a run is simply wrong, and must not outweigh all others


@dataclass(frozen=True, eq=False)
class Errors:
    """Mean free-run errors in units of the outputs' spread, for each of `HoldOut.horizons`.

    Attributes:
        means: Of all outputs together.
        by_output: Shape (horizons, outputs).
    """

    means: Array
    diverged: Array
    by_output: Array

    @property
    def short(self) -> float:
        """The error over the two shortest horizons, which many runs measure precisely."""
        return float(np.sqrt(self.means[0] * self.means[:2][-1]))

    @classmethod
    def pooled(cls, parts: "Sequence[Errors]") -> "Errors":
        means = np.mean([part.means for part in parts], axis=0)
        by_output = np.mean([part.by_output for part in parts], axis=0)
        return cls(means, np.any([part.diverged for part in parts], axis=0), by_output)


class HoldOut:
    """The data as whole episodes or, where those are few, contiguous blocks, in folds.

    Each fold is one stretch of the log. Neighbouring episodes are often repeats of one motion, and
    a model that has seen one would be flattered by the next.

    Attributes:
        data: One episode per piece.
        folds: The spans of each fold.
        horizons: The lengths of free run to judge; the last is a whole piece.
        history: Every run starts this far into its piece, so all models predict the same rows.
        steps: How many it takes to judge a model on one fold.
    """

    def __init__(self, data: Dataset, history: int, folds: int = FOLDS) -> None:
        pieces = _cut(data, history + SHORTEST_BLOCK, folds)
        if len(pieces) < FOLDS:
            raise DataError(f"{data.snapshots} snapshots are too few to hold any out; log more")
        self.data, self.history = data.with_episodes(pieces), history
        spans = Rows(self.data, Embedding(data.output_names, data.input_names)).spans
        folds, middles = min(folds, len(pieces)), np.mean(spans, axis=1)
        self._fold_of = (folds * middles / spans[-1][1]).astype(int)
        if len(set(self._fold_of)) < folds:  # the pieces' lengths are too unequal
            self._fold_of = folds * np.arange(len(pieces)) // len(pieces)
        self.folds = [list(compress(spans, self._fold_of == fold)) for fold in range(folds)]
        whole = max(map(len, pieces)) - history - 1
        self.horizons = (*(steps for steps in HORIZONS if 1.5 * steps < whole), whole)
        self._runs = [
            [self._plan_runs(fold, steps) for steps in self.horizons] for fold in self.folds
        ]
        self.steps = int(sum(runs.lengths.sum() for runs in self._runs[0]))
        self._scale = Spread.of(np.vstack([piece.outputs for piece in pieces])).scale

    def training_spans(self, fold: int) -> list[Span]:
        return sorted(
            span for other, spans in enumerate(self.folds) if other != fold for span in spans
        )

    def training_data(self, fold: int) -> Dataset:
        return self.data.with_episodes(list(compress(self.data.episodes, self._fold_of != fold)))

    def errors(self, model: Model, rows: Rows, fold: int) -> Errors:
        """The model's errors on one fold; `rows` is `data` in the model's embedding."""
        misses = [
            prediction_errors(model, model.free_runs(rows, runs), rows.outputs[runs.predicted_rows])
            for runs in self._runs[fold]
        ]
        diverged = [is_lost(model, miss, model.output_range).any() for miss in misses]
        return self._summarize(misses, diverged)

    def trivial_errors(self, rows: Rows, fold: int) -> Errors:
        """At each horizon, the better of holding the last measurement and predicting the mean."""
        average = np.vstack([rows.outputs[a:b] for a, b in self.training_spans(fold)]).mean(axis=0)
        angles, better = rows.embedding.angle_indices, []
        for runs in self._runs[fold]:
            held = rows.outputs[np.repeat(runs.starts, runs.lengths)]
            misses = (
                np.array(np.broadcast_arrays(held, average)) - rows.outputs[runs.predicted_rows]
            )
            misses[..., angles] = wrap(misses[..., angles])
            better.append(min(misses, key=self._mean))
        return self._summarize(better, [False] * len(better))

    def _summarize(self, misses: Sequence[Array], diverged: Sequence[bool | np.bool_]) -> Errors:
        with np.errstate(over="ignore"):
            each = [
                np.fmin(np.abs(miss) / self._scale, WORST_ERROR).mean(axis=0) for miss in misses
            ]
        return Errors(np.array(list(map(self._mean, misses))), np.array(diverged), np.array(each))

    def _mean(self, misses: Array) -> float:
        with np.errstate(over="ignore"):
            distances = np.sqrt(np.mean((misses / self._scale) ** 2, axis=1))
        return float(np.fmin(distances, WORST_ERROR).mean())

    def _plan_runs(self, spans: Sequence[Span], horizon: int) -> Runs:
        """Every whole piece, but of the shorter runs only a sample."""
        starts, lengths = Runs.tiling(spans, self.history, horizon)
        stride = 1 if horizon == self.horizons[-1] else math.ceil(lengths.sum() / STEPS_PER_HORIZON)
        return Runs(starts[::stride].copy(), lengths[::stride].copy())


def _cut(data: Dataset, shortest: int, folds: int) -> list[Episode]:
    """Pieces no longer than a fair share, so that no fold is one episode's alone."""
    named = (replace(e, label=e.label or str(number)) for number, e in enumerate(data.episodes))
    episodes = [episode for episode in named if len(episode) >= shortest]
    rows = sum(map(len, episodes))
    share = max(min(rows, MOST_SNAPSHOTS) / folds, shortest)
    pieces = []
    for episode in episodes:
        count = max(min(round(len(episode) / share), len(episode) // shortest), 1)
        edges = np.linspace(0, len(episode), count + 1).astype(int)
        pieces += [episode[first:stop] for first, stop in pairwise(edges)]
    return pieces[:: max(rows // MOST_SNAPSHOTS, 1)]
