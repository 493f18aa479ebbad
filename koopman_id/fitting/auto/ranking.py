"""Which of many cross-validated trials is the best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from koopman_id.evaluation.folds import FOLDS, Errors
from koopman_id.fitting.auto.trials import Trial

EQUAL_WITHIN, CLEARLY, NEAR = 1.03, 1.2, 1.6  # ratios of two scores
EXACT = 1e-5  # errors below this fraction of the spread all count as none
PREDICTABLE = 0.7  # of the trivial predictor's error


@dataclass(frozen=True)
class Standard:
    """The geometric mean of the errors over the horizons at which the plant can be predicted.

    A single step is left out if it can be: extrapolation alone does well there.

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
        linear = [e for e, t in zip(errors, trials, strict=True) if t.is_plain_linear]
        runs_away = min(linear, key=lambda e: e.short).diverged[-1]
        return cls(horizons, folds, bool(runs_away and not predictable[-1]))

    def errors(self, trial: Trial) -> Errors:
        return Errors.pooled(trial.errors[: self.folds])

    def score(self, trial: Trial) -> float:
        return trial.handicap * self._combine(self.errors(trial))

    def short_score(self, trial: Trial) -> float:
        """The score over the shortest horizon alone."""
        return replace(self, horizons=min(self.horizons, 2)).score(trial)

    def refuses(self, trial: Trial) -> bool:
        diverged = Errors.pooled(trial.errors).diverged
        return bool((diverged[: self.horizons] if self.unstable_plant else diverged).any())

    def rank(self, trials: Sequence[Trial]) -> list[Trial]:
        """The winner, then the rest by score; refused trials come last."""
        ranked = sorted(trials, key=lambda trial: (self.refuses(trial), self.score(trial)))
        winner = self._choose([trial for trial in ranked if not self.refuses(trial)] or ranked)
        return [winner, *(trial for trial in ranked if trial is not winner)]

    def _choose(self, ranked: Sequence[Trial]) -> Trial:
        """The smallest of the best's equals, unless its lead over the blend looks like luck.

        The best of hundreds scores better than it is, above all over long runs, of which there are
        few. So to keep a blend that comes near from winning, the leader must be about the best on
        every fold, or clearly sharper over short runs.
        """
        best = self.score(ranked[0])
        equals = [trial for trial in ranked if self.score(trial) <= EQUAL_WITHIN * best]
        leader = min(equals, key=lambda trial: trial.size)
        if len(leader.errors) == FOLDS:
            rivals = [self._fold_scores(trial) for trial in ranked if len(trial.errors) == FOLDS]
            if np.all(self._fold_scores(leader) <= CLEARLY * np.min(rivals, axis=0)):
                return leader
        for blend in (trial for trial in ranked if trial.members):
            as_sharp = self.errors(blend).short <= CLEARLY * self.errors(leader).short
            if as_sharp and self.score(blend) <= NEAR * best:
                return blend
        return leader

    def _fold_scores(self, trial: Trial) -> list[float]:
        return [trial.handicap * self._combine(errors) for errors in trial.errors]

    def _combine(self, errors: Errors) -> float:
        means = errors.means[min(1, self.horizons - 1) : self.horizons]
        return float(np.exp(np.log(np.maximum(means, EXACT)).mean()))
