"""The search among hand-made dictionaries: screen many, test for invariance, refine a few."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, compress, zip_longest

import numpy as np

from koopman_core.spelling import spelled
from koopman_id.fitting.auto import candidates, trials
from koopman_id.fitting.auto.candidates import Candidate
from koopman_id.fitting.auto.pool import Pool
from koopman_id.fitting.auto.ranking import CLEARLY, EXACT, NEAR, one_per_structure
from koopman_id.fitting.auto.trials import Regressed
from koopman_id.fitting.structure import find_integrals, find_quaternions
from koopman_id.model.dictionaries import Monomials

# The share of all work by which each stage ends. The higher rungs hold a hard plant's good models.
FIRST_RUNGS_END, CLIMBING_ENDS = 0.14, 0.3
CLIMBERS, FINALISTS = 6, 3  # the ladders that go on, and the trials that are refined
FEWEST_FAMILIES = 4  # with fewer tried, the verdict says that the budget ran short
SNAPSHOTS_PER_FUNCTION = 5  # with fewer, a fit on two folds is mostly ridge
LARGEST_CANDIDATE = 0.05  # of all work
LONGEST_REFINEMENT = 500  # steps; the gradients of longer runs are too rough to follow
# A level matters if errors grow more than this without it. Any output's single steps show a real
# dependence at once, and precisely. Short runs also gain a little from a level that only tells
# what a feedback did. The longest runs alone show a slow leak, but they are few.
STEP_EFFECT, RUN_EFFECT, LEAK = 1.05, 1.2, 1.4
LOST = 0.5  # of the outputs' spread: a run that errs by more tells little of where the robot is
WITHIN_REACH = 2.5  # refinement seldom gains more than this factor over short runs


def screen(pool: Pool, kind: str | None) -> None:
    """Linear models first, to see how much past matters; then climb the promising ladders."""
    linear = [Candidate("linear", Monomials(1), embedding) for embedding in pool.embeddings]
    _screen_all(pool, linear[:2], share=None)
    _screen_all(pool, linear[2:], FIRST_RUNGS_END)
    best = pool.criterion().rank(pool.trials)[0]
    if pool.is_exact() and kind in (None, "linear"):
        return
    # A nonlinear plant may need a second delay that no linear model gains from.
    data = pool.holdout.data
    second = [e for e in pool.embeddings[2:3] if candidates.handicap(data, e) < CLEARLY]
    embeddings = list(dict.fromkeys([*pool.embeddings[:2], best.outline.embedding, *second]))

    def affordable(candidate: Candidate) -> bool:
        determined = candidate.most_functions() * SNAPSHOTS_PER_FUNCTION <= data.snapshots
        cost = trials.screening_work(pool.holdout, candidate)
        return determined and cost <= LARGEST_CANDIDATE * max(pool.total, 1)

    kinds = [kind] if kind else ["bilinear", "nonlinear"]
    ladders = candidates.ladders(kinds, embeddings, find_quaternions(pool.rows), affordable)
    first_rungs = [ladder[0] for ladder in ladders]
    untried = _screen_all(pool, first_rungs, FIRST_RUNGS_END)
    while ladders:
        onward = {ladder[0]: ladder[1:] for ladder in ladders if len(ladder) > 1}
        climbers = [trial for trial in pool.of_type(Regressed) if trial.candidate in onward]
        ladders = [onward[trial.candidate] for trial in _promising(pool, climbers, CLIMBERS)]
        _screen_all(pool, [ladder[0] for ladder in ladders], CLIMBING_ENDS)
    untried = _screen_all(pool, untried, CLIMBING_ENDS)
    if not of_kind(pool, kind):
        _screen_all(pool, [Candidate(kinds[0], Monomials(1), pool.embeddings[0])], share=None)
    if pool.left() < 0 or (untried and len(first_rungs) - len(untried) < FEWEST_FAMILIES):
        pool.doubts.append(f"The search was cut short; raising {spelled('budget')} may do better.")


def find_invariant(pool: Pool, kind: str | None) -> tuple[str, ...]:
    """The outputs whose level does not seem to matter; the best dictionaries are tried so too.

    The best linear model must do without that level, and so must the best of all. Delays can stand
    in for a level that does matter, so the best model without any has a say as well.
    """
    criterion, plain = pool.criterion(), pool.embeddings[0]
    if criterion.horizons == 1:  # a single step hardly shows a level's pull
        return ()
    sharp = sorted(pool.of_type(Regressed), key=criterion.short_score)
    linear = next(trial for trial in sharp if trial.candidate.is_plain_linear)
    undelayed = next(trial for trial in sharp if not trial.outline.embedding.delays)
    others = {plain.output_names[integral.rate] for integral in find_integrals(pool.rows)}
    others |= {*plain.angles, *chain(*find_quaternions(pool.rows))}
    varying = compress(plain.output_names, np.ptp(pool.rows.outputs, axis=0))
    found = tuple(name for name in varying if name not in others)
    for probe in one_per_structure([linear, undelayed, sharp[0], criterion.rank(sharp)[0]]):
        found = _without_effect(pool, probe, found)
    best = _promising(pool, of_kind(pool, kind), FINALISTS) if found else []
    _screen_all(pool, [trial.candidate.without(found) for trial in best], 1 / 2)
    return found


def refine(pool: Pool, kind: str | None, allowance: float) -> None:
    """Refine the finalists that might still win, as far as the allowance pays for them."""
    criterion = pool.criterion()
    reach = WITHIN_REACH * min(map(criterion.short_score, pool.trials))
    done = {trial.candidate for trial in pool.of_type(Regressed) if trial.refined_over}
    near = [t for t in of_kind(pool, kind) if t.fits and t.candidate not in done]
    near = [trial for trial in near if kind or criterion.short_score(trial) < reach]
    horizon = min(pool.holdout.horizons[criterion.horizons - 1], LONGEST_REFINEMENT)
    finalists = []
    for trial in _promising(pool, near, FINALISTS):
        cost = criterion.folds * trial.refining_work(horizon, pool.holdout.data.snapshots)
        if cost <= allowance:
            finalists.append((trial, pool.holdout, criterion.folds, horizon))
            allowance, pool.spent = allowance - cost, pool.spent + cost
    pool.trials += pool.run(f"refining on runs of {horizon} steps", Regressed.refine, finalists)


def of_kind(pool: Pool, kind: str | None) -> list[Regressed]:
    """The trials of dictionaries that are of this kind, if one is given."""
    return [trial for trial in pool.of_type(Regressed) if kind in (None, trial.candidate.kind)]


def _without_effect(pool: Pool, probe: Regressed, names: tuple[str, ...]) -> tuple[str, ...]:
    """Those of these outputs without whose level the probe predicts about as well."""
    cost = len(names) * trials.screening_work(
        pool.holdout, probe.candidate, probe.outline.step_work, 1
    )
    if cost > pool.left(1 / 2):
        return ()
    pool.spent += cost
    orders = [(pool.holdout, probe.candidate.without((name,)), (probe.ridge,)) for name in names]
    results = pool.run("testing which positions matter", trials.screen, orders)
    criterion = pool.criterion()
    short = replace(criterion, horizons=min(criterion.horizons, 3)).output_errors
    before, longest = probe.pooled, criterion.horizons - 1
    # A probe that lacks a state, such as a velocity, guesses it from whatever levels it has.
    sharpest = min(map(criterion.short_score, pool.trials))
    step_effect = STEP_EFFECT if criterion.short_score(probe) < NEAR * sharpest else RUN_EFFECT
    # One that loses the robot in long runs gains from any pull to the middle of the log.
    best = min(trial.pooled.means[longest] for trial in pool.trials)
    leak = math.inf if before.means[longest] > max(LOST, WITHIN_REACH * best) else LEAK

    def as_good(trial: Regressed) -> bool:
        after = trial.pooled
        return bool(
            np.all(after.by_output[0] < step_effect * before.by_output[0] + EXACT)
            and np.all(short(trial) < RUN_EFFECT * short(probe))
            and after.means[longest] < leak * before.means[longest]
        )

    return tuple(name for name, (trial,) in zip(names, results, strict=True) if as_good(trial))


def _promising(pool: Pool, among: Sequence[Regressed], count: int) -> list[Regressed]:
    """Two sharp ones for each that is good overall; refinement often tames a sharp one."""
    if not among:
        return []
    criterion = pool.criterion()
    sharp = iter(one_per_structure(sorted(among, key=criterion.short_score)))
    good = iter(one_per_structure(criterion.rank(among)))
    in_turn = chain.from_iterable(zip_longest(sharp, good, sharp))
    return one_per_structure(filter(None, in_turn))[:count]


def _screen_all(pool: Pool, wanted: Sequence[Candidate], share: float | None) -> list[Candidate]:
    """Screen those that fit within this share of all work, or all, and return the others."""
    chosen, left = [], math.inf if share is None else pool.left(share)
    for candidate in wanted:
        if (cost := trials.screening_work(pool.holdout, candidate)) <= left:
            chosen.append(candidate)
            left -= cost
    orders = [(pool.holdout, candidate) for candidate in chosen]
    for screened in pool.run("trying dictionaries", trials.screen, orders):
        pool.trials += screened
        first = screened[0]
        pool.spent += trials.screening_work(pool.holdout, first.candidate, first.outline.step_work)
    return [candidate for candidate in wanted if candidate not in chosen]
