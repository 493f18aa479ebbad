"""Which of many cross-validated trials is the best."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from koopman_id.auto.trials import Trial
from koopman_id.holdout import Errors

EQUAL_WITHIN = 1.03
EXACT = 1e-5  # errors below this fraction of the spread all count as none
PREDICTABLE = 0.7  # of the trivial predictor's error


@dataclass(frozen=True)
class Standard:
    """The geometric mean of the errors over the horizons at which the plant can be predicted.

    The short horizons are what a controller needs, and the long ones what a simulation needs.

    Attributes:
        horizons: How many of the hold-out's horizons count.
        folds: How many folds count; refined trials may not have had time for all.
        unstable_plant: If so, a run may diverge beyond the horizons that count.
    """

    horizons: int
    folds: int
    unstable_plant: bool

    @classmethod
    def of(cls, trials: Sequence[Trial], trivial: Sequence[Errors]) -> "Standard":
        folds = min(len(trial.errors) for trial in trials)
        errors = [Errors.pooled(trial.errors[:folds]) for trial in trials]
        best = np.min([np.where(e.diverged, np.inf, e.means) for e in errors], axis=0)
        predictable = best < PREDICTABLE * Errors.pooled(trivial[:folds]).means
        horizons = int(np.flatnonzero(predictable).max(initial=0)) + 1
        linear = [e for e, t in zip(errors, trials, strict=True) if t.candidate.is_plain_linear]
        runs_away = min(linear, key=lambda e: e.means[0]).diverged[-1]
        return cls(horizons, folds, bool(runs_away and not predictable[-1]))

    def errors(self, trial: Trial) -> Errors:
        return Errors.pooled(trial.errors[: self.folds])

    def score(self, trial: Trial) -> float:
        means = self.errors(trial).means[: self.horizons]
        return float(np.exp(np.log(np.maximum(means, EXACT)).mean()))

    def refuses(self, trial: Trial) -> bool:
        diverged = Errors.pooled(trial.errors).diverged
        return bool((diverged[: self.horizons] if self.unstable_plant else diverged).any())

    def rank(self, trials: Sequence[Trial]) -> list[Trial]:
        """Best first: refused trials come last, and the smallest of the best's equals leads."""
        ranked = sorted(trials, key=lambda trial: (self.refuses(trial), self.score(trial)))
        limit, refused = EQUAL_WITHIN * self.score(ranked[0]), self.refuses(ranked[0])
        equals = [t for t in ranked if self.score(t) <= limit and self.refuses(t) == refused]
        winner = min(equals, key=lambda trial: trial.size)
        return [winner, *(trial for trial in ranked if trial is not winner)]
