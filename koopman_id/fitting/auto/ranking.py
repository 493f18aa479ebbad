"""Which of many cross-validated trials is the best."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from koopman_core.arrays import Array
from koopman_id.evaluation.folds import Errors
from koopman_id.fitting.auto.blending import Blended
from koopman_id.fitting.auto.trials import Regressed, Trial

# Ratios of two scores: within the noise of the folds, beyond it, and still in the same league.
EQUAL_WITHIN, CLEARLY, NEAR = 1.03, 1.2, 1.6
EXACT = 1e-5  # errors below this fraction of the spread all count as none
NEGLIGIBLE = 0.1  # of the outputs' mean error; one output gains nothing by being better still
PREDICTABLE = 0.7  # of the trivial predictor's error
QUICK_CONTROL = 15e-6  # seconds for a step of the horizon; twenty then fit well in a millisecond
# The powers of a model's work and of its state's length by which its errors are multiplied.
# Ten times the work must be paid for by about half the error, twice the state by a tenth.
WORK_POWER, STATE_POWER = 0.3, 0.12
INVARIANCE = 0.85  # a model that is the same everywhere holds beyond the log, which no fold shows

AnyTrial = TypeVar("AnyTrial", bound=Trial)


@dataclass(frozen=True)
class Criterion:
    """The geometric mean of the errors over the outputs, and the horizons that can be predicted.

    A single step is left out if it can be: extrapolation alone does well there. The mean is raised
    for what makes a model control worse than it predicts: much work, and a long past.

    Attributes:
        horizons: How many of the hold-out's horizons count.
        folds: How many folds count; costly trials may not have been judged on all.
        unstable_plant: Whether the plant drifts or runs away without its feedback. If so, a run
            may diverge beyond the horizons that count.
    """

    horizons: int
    folds: int
    unstable_plant: bool

    @classmethod
    def of(cls, trials: Sequence[Trial], trivial: Sequence[Errors]) -> "Criterion":
        folds = min(len(trial.errors) for trial in trials)
        errors = [_on_first(folds, trial) for trial in trials]
        best = np.min([np.where(e.diverged, np.inf, e.means) for e in errors], axis=0)
        predictable = best < PREDICTABLE * Errors.pooled(trivial[:folds]).means
        horizons = int(np.flatnonzero(predictable).max(initial=0)) + 1
        linear = [
            trial.pooled
            for trial in trials
            if isinstance(trial, Regressed) and trial.candidate.is_plain_linear
        ]
        drifts = any(trial.outline.embedding.invariant for trial in trials)
        runs_away = drifts or min(linear, key=lambda e: e.short).diverged[-1]
        return cls(horizons, folds, bool(runs_away and not predictable[-1]))

    def error(self, trial: Trial) -> float:
        """The mean error, in units of the outputs' spread."""
        return self._combine(_on_first(self.folds, trial))

    def output_errors(self, trial: Trial) -> Array:
        """The same for each output."""
        return self._by_output(_on_first(self.folds, trial))

    def score(self, trial: Trial) -> float:
        return _burden(trial) * self.error(trial)

    def short_score(self, trial: Trial) -> float:
        """The score over the shortest horizon alone."""
        return replace(self, horizons=min(self.horizons, 2)).score(trial)

    def refuses(self, trial: Trial) -> bool:
        diverged = trial.pooled.diverged
        return bool((diverged[: self.horizons] if self.unstable_plant else diverged).any())

    def rank(self, trials: Sequence[AnyTrial]) -> list[AnyTrial]:
        """The winner, then the rest by score; refused trials come last."""
        ranked = sorted(trials, key=lambda trial: (self.refuses(trial), self.score(trial)))
        winner = self._choose([trial for trial in ranked if not self.refuses(trial)] or ranked)
        return [winner, *(trial for trial in ranked if trial is not winner)]

    def winners(self, trials: Sequence[AnyTrial]) -> Iterator[AnyTrial]:
        """The winner, then the one that would win without its structure, and so on."""
        while trials:
            yield (winner := self.rank(trials)[0])
            trials = [t for t in trials if t.outline.description != winner.outline.description]

    def _choose(self, ranked: Sequence[AnyTrial]) -> AnyTrial:
        """The smallest of the best's equals, unless its lead over the blend looks like luck.

        The best of hundreds scores better than it is, above all over long runs, of which there are
        few. So to keep a blend that comes near from winning, the leader must be about the best on
        every fold, or clearly sharper over short runs.
        """
        best = self.score(ranked[0])
        equals = [trial for trial in ranked if self.score(trial) <= EQUAL_WITHIN * best]
        leader = min(equals, key=lambda trial: trial.outline.size)
        folds = np.array([self._fold_scores(trial) for trial in (leader, *ranked)])
        if np.all(folds[0] <= CLEARLY * folds.min(axis=0)):
            return leader
        sharpest = _on_first(self.folds, leader).short
        for blend in (trial for trial in ranked if isinstance(trial, Blended)):
            as_sharp = _on_first(self.folds, blend).short <= CLEARLY * sharpest
            if as_sharp and self.score(blend) <= NEAR * best:
                return blend
        return leader

    def _fold_scores(self, trial: Trial) -> list[float]:
        return [_burden(trial) * self._combine(errors) for errors in trial.errors[: self.folds]]

    def _combine(self, errors: Errors) -> float:
        return float(np.exp(np.log(self._by_output(errors)).mean()))

    def _by_output(self, errors: Errors) -> Array:
        counted = errors.by_output[min(1, self.horizons - 1) : self.horizons]
        least = np.maximum(NEGLIGIBLE * counted.mean(axis=1, keepdims=True), EXACT)
        return np.exp(np.log(np.maximum(counted, least)).mean(axis=0))


def one_per_structure(ordered: Iterable[AnyTrial]) -> list[AnyTrial]:
    """The first trial of each structure."""
    firsts: dict[str, AnyTrial] = {}
    for trial in ordered:
        firsts.setdefault(trial.outline.description, trial)
    return list(firsts.values())


def _on_first(folds: int, trial: Trial) -> Errors:
    return trial.pooled if folds == len(trial.errors) else Errors.pooled(trial.errors[:folds])


def _burden(trial: Trial) -> float:
    outline = trial.outline
    length = outline.embedding.size / len(outline.embedding.output_names)
    work = 1 + outline.control_work / QUICK_CONTROL
    prior = INVARIANCE if outline.embedding.invariant else 1
    return float(prior * outline.handicap * work**WORK_POWER * length**STATE_POWER)
