"""The search: screen dictionaries, learn networks, refine and blend, and fit the winner on all."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from koopman_core.errors import SettingError, UnknownNameError
from koopman_id.data.episodes import Dataset
from koopman_id.data.quality import without_stray_inputs
from koopman_id.evaluation.folds import FOLDS, Errors
from koopman_id.evaluation.validation import validate
from koopman_id.evaluation.verdict import Verdict
from koopman_id.fitting.auto import dictionary_search, network_search
from koopman_id.fitting.auto.blending import Blended
from koopman_id.fitting.auto.learners import Learned
from koopman_id.fitting.auto.pool import Pool
from koopman_id.fitting.auto.ranking import NEAR, one_per_structure
from koopman_id.fitting.auto.trials import Regressed, Trial
from koopman_id.fitting.edmd import embed
from koopman_id.fitting.noise import with_noise
from koopman_id.fitting.structure import without_sign_flips
from koopman_id.model.kinds import KINDS
from koopman_id.model.realization import Model

REFINING, FINAL_FIT = 0.3, 0.08  # shares of all work
LARGEST_BLEND = 1200  # functions of all members together; more would slow a controller down
MOST_HIDDEN = 12  # states of all members together, likewise
MOST_MEMBERS = 8  # beyond them a mean gains little from its number, and loses by the worse ones
MOST_COPIES = 3  # of a network in a short log's blend; with fewer, one unlucky fit still shows
FINAL_FITS = 4  # trials that are fitted on all data, at most, in search of one that stays sound


class Entry(NamedTuple):
    """A line of the ranking.

    Attributes:
        description: The structure, and how it was fitted.
        score: The held-out error in units of the outputs' spread, raised for a large model.
        diverged: Whether it was refused for a run that diverged.
    """

    description: str
    score: float
    diverged: bool


@dataclass(frozen=True, eq=False)
class Selection:
    """What `auto_fit` returns.

    Attributes:
        model: The winner, fitted on all of the data.
        verdict: How well it predicted data that its fit had not seen.
        ranking: The best trial of each structure, the winner first.
    """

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
    """Choose or learn the observables and the state by cross-validated free-run error, and fit.

    The same data and budget give the same model, whatever the machine's load and `jobs`.

    Args:
        data: The training data. The search holds parts of it out.
        kind: "linear", "bilinear" or "nonlinear", to search that kind alone. Only a nonlinear
            model can have learned observables and hidden states.
        budget: The most work to do, as seconds on two ordinary cores. No clock is read.
        angles: The outputs that wrap at 2 pi; by default those seen to do so.
        jobs: As joblib's `n_jobs`. Its backend is whichever `joblib.parallel_config` has set.
        progress: Is called with a line that says how far the search is.

    Returns:
        The model, its verdict and the ranking. Even a plant that cannot be predicted gets a model,
        so read the verdict.

    Raises:
        DataError: If there is too little data to hold any out.
        SettingError: If an argument cannot work.
    """
    if kind not in (None, *KINDS):
        raise UnknownNameError("kind", str(kind), KINDS)
    if not 0 < budget < math.inf or jobs == 0:
        raise SettingError("the budget must be positive seconds, and the number of jobs not zero")
    # The number of threads would change the order of sums.
    with threadpool_limits(1), joblib.parallel_config(n_jobs=jobs):
        plain = embed(data, 0, 0, angles)
        data, left_out = without_stray_inputs(data)
        data, flips = without_sign_flips(data)
        pool = Pool(data, plain, budget, progress)
        pool.doubts += left_out + flips
        dictionary_search.screen(pool, kind)
        invariant = dictionary_search.find_invariant(pool, kind)
        if kind in (None, "nonlinear"):
            networks = network_search.start(pool, invariant)
            dictionary_search.refine(pool, kind, min(REFINING * pool.total, pool.left() / 2))
            network_search.carry_on(pool, networks, 1 - FINAL_FIT)
        dictionary_search.refine(pool, kind, pool.left(1 - 2 * FINAL_FIT))
        if kind in (None, "nonlinear"):
            network_search.try_again(pool, 1 - 2 * FINAL_FIT)
            _blend(pool)
        return _finish(pool, data, kind)


def _blend(pool: Pool) -> None:
    """Try the mean of sound models that predict nearly as well as the best, all of them different.

    Models of one family, over one state, share their errors, above all beyond the log.
    """
    criterion, holdout = pool.criterion(), pool.holdout
    best, *_ = ranked = one_per_structure(criterion.rank(pool.trials))
    invariant = set(best.outline.embedding.invariant)  # one member without would spoil it
    different: dict[object, Trial] = {}
    for trial in (trial for trial in ranked if isinstance(trial, Learned | Regressed)):
        candidate = trial.candidate
        family = type(trial), candidate.family or candidate.dictionary, candidate.embedding
        if (
            family not in different
            and len(different) < MOST_MEMBERS
            and invariant <= set(candidate.embedding.invariant)
            and criterion.error(trial) <= NEAR * criterion.error(best)
            and not criterion.refuses(trial)
            and not any(map(pool.is_fragile, trial.fold_models(holdout)))
        ):
            different[family] = trial
    if len(members := _as_many_as_fit(list(different.values()))) > 2:
        pool.tell("blending the best")
        pool.trials.append(Blended.of(holdout, members))


def _as_many_as_fit(trials: Sequence[Trial]) -> tuple[Trial, ...]:
    sizes = [(trial.outline.size, trial.outline.embedding.hidden) for trial in trials]
    fit = np.all(np.reshape(sizes, (-1, 2)).cumsum(axis=0) <= (LARGEST_BLEND, MOST_HIDDEN), axis=1)
    return tuple(trials[: fit.sum()])


def _fit_on_all(pool: Pool, trial: Trial, data: Dataset, allowance: float) -> Model:
    """A network's drift, and its fit to a short log, owe much to chance; so blend the folds'.

    For the same reason, the networks of a blend each go on from another fold, or on a short log
    from several.
    """
    if isinstance(trial, Blended) and pool.folds > FOLDS:
        copies = min(MOST_COPIES, LARGEST_BLEND // sum(m.outline.size for m in trial.members))
        trial = replace(trial, members=tuple(m for m in trial.members for _ in range(copies)))
    if isinstance(trial, Learned) and len(trial.members) > (1 if trial.needs_long_runs else FOLDS):
        trial = Blended(trial.outline, trial.errors, _as_many_as_fit([trial] * len(trial.members)))
    if not isinstance(trial, Blended):
        return trial.fit(data, allowance)
    members = enumerate(trial.members)
    each = (one.from_fold(k) if isinstance(one, Learned) else one for k, one in members)
    return replace(trial, members=tuple(each)).fit(data, allowance, pool.is_fragile)


def _finish(pool: Pool, data: Dataset, kind: str | None) -> Selection:
    """Fit the best trial on all data, or one of the next if that fit is not sound."""
    criterion = pool.criterion()
    ranked = criterion.rank([trial for trial in pool.trials if kind in (None, trial.outline.kind)])
    horizon = pool.holdout.horizons[criterion.horizons - 1] if criterion.unstable_plant else None
    fits: list[tuple[bool, bool, int, Trial, Model]] = []
    allowance = min(max(pool.left(), FINAL_FIT * pool.total), 2 * FINAL_FIT * pool.total)
    for trial in islice(criterion.winners(ranked), FINAL_FITS):
        if fits and not fits[0][0] and criterion.score(trial) > NEAR * criterion.score(ranked[0]):
            break
        pool.tell("fitting the best on all of the data")
        model = _fit_on_all(pool, trial, data, allowance)
        diverges = criterion.refuses(trial) or validate(model, data, horizon).diverged
        fragile = pool.is_fragile(model)
        fits.append((diverges, fragile, len(fits), trial, model))
        if not (diverges or fragile):
            break
    *_, winner, model = min(fits)

    trivial = Errors.pooled(pool.trivial[: len(winner.errors)])
    errors, unstable = winner.pooled, criterion.unstable_plant
    verdict = Verdict.of(model, pool.holdout, errors, trivial, unstable, pool.doubts)
    diverging = [trial for diverges, *_, trial, _ in fits if diverges]
    entries = (
        Entry(str(trial), criterion.score(trial), criterion.refuses(trial) or trial in diverging)
        for trial in one_per_structure([winner, *ranked])
    )
    return Selection(with_noise(model, data), verdict, tuple(entries))
