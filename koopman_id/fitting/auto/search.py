"""The search: screen many structures cheaply, refine the few best, and fit the winner on all."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import joblib
import numpy as np

from koopman_core.errors import DataError, SettingError, UnknownNameError
from koopman_core.spelling import spelled
from koopman_id.data.episodes import Dataset
from koopman_id.data.quality import suspect_outputs
from koopman_id.evaluation.folds import FOLDS, Errors, HoldOut
from koopman_id.evaluation.validation import validate
from koopman_id.evaluation.verdict import Verdict
from koopman_id.fitting.auto import candidates, trials
from koopman_id.fitting.auto.candidates import Candidate
from koopman_id.fitting.auto.ranking import CLEARLY, NEAR, Standard
from koopman_id.fitting.auto.trials import Trial
from koopman_id.fitting.edmd import embed
from koopman_id.fitting.noise import with_noise
from koopman_id.model.dictionaries import Monomials
from koopman_id.model.embedding import Embedding, Rows
from koopman_id.model.realization import KINDS, Model

# When each phase ends, as a fraction of the time that starting up has left of the budget. The rest
# is for checking the final model.
SCREENING_ENDS, REFINING_ENDS, FITTING_ENDS = 0.4, 0.73, 0.9
CLIMBERS, FINALISTS = 6, 4
FEWEST_FAMILIES = 4  # with fewer tried, the verdict says that time ran short
LONGEST_REFINEMENT = 500
LARGEST_BLEND = 1200  # functions of all members together
SNAPSHOTS_PER_FUNCTION = 5
PRODUCTS_PER_SECOND = 1e9  # a Gram matrix may take this many for each second of the budget


class Entry(NamedTuple):
    """A line of the ranking. `score` is the held-out error in units of the outputs' spread."""

    description: str
    score: float
    diverged: bool


@dataclass(frozen=True, eq=False)
class Selection:
    """The chosen model, its verdict, and the best trial of each structure, the winner first."""

    model: Model
    verdict: Verdict
    ranking: tuple[Entry, ...]


def auto_fit(
    data: Dataset,
    kind: str | None = None,
    budget: float = 60.0,
    *,
    angles: Sequence[str] | None = None,
    jobs: int = -1,
    progress: Callable[[str], object] | None = None,
) -> Selection:
    """Choose kind, dictionary, delays and ridge by cross-validated free-run error, and fit.

    Args:
        kind: Search this kind alone.
        budget: Seconds. The smallest structures are tried first.
        jobs: As joblib's `n_jobs`. Its backend is whichever `joblib.parallel_config` has set.
        progress: Is told what has just been done.
    """
    if kind not in (None, *KINDS):
        raise UnknownNameError("kind", str(kind), KINDS)
    if not 0 < budget < math.inf or jobs == 0:
        raise SettingError("the budget must be positive seconds, and the number of jobs not zero")
    search = _Search(
        data, kind, budget, embed(data, 0, 0, angles), jobs, progress or (lambda _: None)
    )
    search.screen()
    search.blend()
    search.refine()
    return search.finish()


class _Search:
    def __init__(
        self,
        data: Dataset,
        kind: str | None,
        budget: float,
        plain: Embedding,
        jobs: int,
        progress: Callable[[str], object],
    ) -> None:
        self.began = time.monotonic()
        self.budget, self.deadline = budget, self.began + budget
        self.data, self.kind, self.jobs, self.progress = data, kind, jobs, progress
        self.doubts: list[str] = []
        lengths = [len(episode) for episode in data.episodes]
        longest_past = min(np.median(np.repeat(lengths, lengths)) / 8, data.snapshots / 100)
        self.embeddings = [
            replace(plain, delays=delays, input_delays=delays)
            for delays in candidates.DELAYS
            if delays <= max(longest_past, 0)
        ]
        self.holdout = HoldOut(data, self.embeddings[-1].history)
        rows = Rows(self.holdout.data, plain)
        self.trivial = [self.holdout.trivial_errors(rows, fold) for fold in range(FOLDS)]
        self.trials: list[Trial] = []

    def screen(self) -> None:
        """Linear models first, to see how much past matters; then climb the promising ladders."""
        self._screen_all([Candidate("linear", Monomials(1), e) for e in self.embeddings], until=0.8)
        self.began = time.monotonic()  # The workers have started and, on a first run, compiled.
        needed = self._standard().rank(self.trials)[0].candidate.embedding
        # A nonlinear plant may need a second delay that no linear model gains from.
        second = [
            e for e in self.embeddings[2:3] if candidates.handicap(self.holdout.data, e) < CLEARLY
        ]
        embeddings = list(dict.fromkeys([*self.embeddings[:2], needed, *second]))
        snapshots = self.holdout.data.snapshots
        affordable = math.sqrt(PRODUCTS_PER_SECOND * self.budget / snapshots)
        largest = int(min(affordable, snapshots / SNAPSHOTS_PER_FUNCTION))
        kinds = [self.kind] if self.kind else ["bilinear", "nonlinear"]
        ladders = candidates.ladders(kinds, embeddings, largest)

        # Half of the time is kept for the higher rungs, where a hard plant's good models are.
        first_rungs = [ladder[0] for ladder in ladders]
        self._screen_all(first_rungs, SCREENING_ENDS * 0.55)
        while ladders and self._left(SCREENING_ENDS) > 0:
            onward = {ladder[0]: ladder[1:] for ladder in ladders if len(ladder) > 1}
            climbers = self._promising([t for t in self.trials if t.candidate in onward], CLIMBERS)
            ladders = [onward[trial.candidate] for trial in climbers]
            self._screen_all([ladder[0] for ladder in ladders])
        if self._left(SCREENING_ENDS) > 0:
            self._screen_all(self._untried(first_rungs))
        if not self._eligible():
            self._screen_all([Candidate(kinds[0], Monomials(1), self.embeddings[0])])
        untried = self._untried(first_rungs)
        if untried and len(first_rungs) - len(untried) < FEWEST_FAMILIES:
            self.doubts.append(
                f"The search ran short of time; raising {spelled('budget')} may do far better."
            )

    def blend(self) -> None:
        """Try the average of the structures that are nearly as good as the best."""
        if self.kind not in (None, "nonlinear"):
            return
        standard = self._standard()
        ranked = _one_per_structure(standard.rank(self.trials))
        limit = NEAR * standard.score(ranked[0])
        near = [t for t in ranked if standard.score(t) <= limit and not standard.refuses(t)]
        sizes = np.cumsum([trial.size for trial in near])
        members = near[: np.searchsorted(sizes, LARGEST_BLEND)]
        if len(members) > 2:
            self.trials.append(trials.average(self.holdout, members))
            self.progress(f"tried {self.trials[-1]}")

    def refine(self) -> None:
        """Refine the finalists for one fold after another, while there is time."""
        standard = self._standard()
        finalists = self._promising([t for t in self._eligible() if t.fits], FINALISTS)
        horizon = min(self.holdout.horizons[standard.horizons - 1], LONGEST_REFINEMENT)
        rounds = math.ceil(len(finalists) / joblib.effective_n_jobs(self.jobs))
        took, refined = 0.0, []
        for _ in range(FOLDS):
            left = self._left(REFINING_ENDS)
            if not finalists or left <= took:
                break
            self.progress(f"refining {len(finalists)} finalists on free runs of {horizon} steps")
            jobs = ((self.holdout, trial, horizon, left / rounds) for trial in finalists)
            finalists = refined = list(self._map(trials.refine, jobs))
            took = left - self._left(REFINING_ENDS)
        self.trials += refined

    def finish(self) -> Selection:
        """Fit the best trial on all data, or the next if that fit diverges."""
        standard = self._standard()
        ranked = standard.rank(self._eligible())
        horizon = self.holdout.horizons[standard.horizons - 1] if standard.unstable_plant else None
        refused = [trial for trial in ranked if standard.refuses(trial)]
        for winner in [trial for trial in ranked if trial not in refused]:
            self.progress(f"fitting {winner.description}")
            if model := self._final_model(winner, horizon):
                break
            self.progress("that fit diverges")
            refused.append(winner)
        else:
            raise DataError(
                "every model that was tried diverges on held-out data; check the columns and the "
                "lag, or log more varied data. " + " ".join(suspect_outputs(self.data))
            )
        trivial = Errors.pooled(self.trivial[: standard.folds])
        errors, unstable = standard.errors(winner), standard.unstable_plant
        verdict = Verdict.of(model, self.holdout, errors, trivial, unstable, self.doubts)
        entries = (
            Entry(str(trial), standard.score(trial), trial in refused)
            for trial in _one_per_structure([winner, *ranked])
        )
        return Selection(with_noise(model, self.data), verdict, tuple(entries))

    def _final_model(self, winner: Trial, horizon: int | None) -> Model | None:
        """The fit on all data, unless it diverges or had too little time to match a fold's."""
        model = trials.fit_on_all(self.data, winner, self._left(FITTING_ENDS))
        error = validate(model, self.data, horizon).mean_error
        if winner.refined_over:
            spare = trials.of_last_fold(self.holdout, winner)
            if CLEARLY * validate(spare, self.data, horizon).mean_error < error:
                self.progress("kept a fold's model, which predicts all of the data better")
                return spare
        return model if math.isfinite(error) else None

    def _promising(self, pool: Sequence[Trial], count: int) -> list[Trial]:
        """Two sharp ones for each that is good overall; refinement often tames a sharp one."""
        if not pool:
            return []
        standard = self._standard()
        sharp = iter(_one_per_structure(sorted(pool, key=standard.short_score)))
        good = iter(_one_per_structure(standard.rank(pool)))
        in_turn = chain.from_iterable(zip_longest(sharp, good, sharp))
        return _one_per_structure(filter(None, in_turn))[:count]

    def _untried(self, structures: Sequence[Candidate]) -> list[Candidate]:
        tried = {trial.candidate for trial in self.trials}
        return [candidate for candidate in structures if candidate not in tried]

    def _screen_all(self, structures: Sequence[Candidate], until: float = SCREENING_ENDS) -> None:
        """Screen in order while there is time, and the first in any case."""
        in_time = (c for c in structures if c is structures[0] or self._left(until) > 0)
        for screened in self._map(trials.screen, ((self.holdout, c) for c in in_time)):
            self.trials += screened
            self.progress(f"tried {screened[0].description}")

    def _map(self, job: Callable[..., Any], arguments: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        # Jobs are drawn one by one as workers come free, so that the clock can stop the drawing.
        parallel = joblib.Parallel(
            self.jobs, return_as="generator", pre_dispatch="n_jobs", batch_size=1
        )
        return parallel(joblib.delayed(job)(*each) for each in arguments)

    def _standard(self) -> Standard:
        return Standard.of(self.trials, self.trivial)

    def _eligible(self) -> list[Trial]:
        return [
            trial
            for trial in self.trials
            if trial.members or self.kind in (None, trial.candidate.kind)
        ]

    def _left(self, phase_end: float) -> float:
        return self.began + phase_end * (self.deadline - self.began) - time.monotonic()


def _one_per_structure(ordered: Iterable[Trial]) -> list[Trial]:
    firsts: dict[str, Trial] = {}
    for trial in ordered:
        firsts.setdefault(trial.description, trial)
    return list(firsts.values())
