"""The search among networks: start many, and give the rest of the work to ever fewer."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from koopman_id.fitting.auto import candidates, learners
from koopman_id.fitting.auto.candidates import Candidate
from koopman_id.fitting.auto.learners import Learned, Lesson
from koopman_id.fitting.auto.pool import Pool
from koopman_id.fitting.auto.ranking import EQUAL_WITHIN
from koopman_id.fitting.auto.trials import Regressed
from koopman_id.fitting.structure import find_quaternions
from koopman_id.model.dictionaries import Monomials, Powers
from koopman_id.model.embedding import Embedding

SMALL_LOG = 30_000  # measurements; on fewer, one fold alone would rank the networks by chance
HIDDEN_STATES = (1, 2, 4, 7)  # a lag, a resonance, two, and filters on both sides of a distortion
LONGEST_STATE = 40  # entries; networks over longer ones learn too slowly
MOST_COEFFICIENTS = 1600  # of the fixed functions under a network
FIRST_ROUNDS = 0.22  # of the work that is left, for each of the two rounds that start networks
LATER_ROUNDS = 0.3  # ... and for each later one, or of half of all work, if that is more
LEAST_ALLOWANCE = 0.2  # for one network's round; less would only pay for building it
MANY_OUTPUTS = 6  # their free runs cost so much that training on single steps alone may win
USUAL_WORK, MOST_EFFORT = 102, 5  # of the default budget; a larger one pays for longer lessons
SURVIVORS = (4, 3, 2)  # after the first rounds, the second, and all later ones
MOST_ATTEMPTS = 5  # at a structure; the best of more would mostly be the luckiest
LEAST_ATTEMPT = 0.1  # of all work; with less, a new start could not catch up
BEHIND = (4.0, 2.5, 2.0)  # times the best score, from where a network will not catch up


def start(pool: Pool, invariant: tuple[str, ...]) -> list[Learned]:
    """Networks over each state, then variations of the best two, and the best without units."""
    if pool.is_exact():
        return []
    longest = _longest(pool)
    plain = [Candidate("nonlinear", Monomials(1), state) for state in _states(pool, invariant)]
    first = _start_all(pool, [(c, learners.first_lesson(c, longest)) for c in plain])
    best = [trial.candidate for trial in sorted(first, key=pool.criterion().score)[:2]]
    variations = [replace(c, dictionary=d) for c in best for d in _fixed_functions(pool, c)]
    if invariant:
        variations = [c.without(()) for c in dict.fromkeys([*best, plain[0]])] + variations
    wanted = [(c, learners.first_lesson(c, longest)) for c in variations]
    for c in best[:1]:
        wanted.insert(0, (c, learners.first_lesson(c, longest)._replace(units=0)))
        if len(c.embedding.output_names) >= MANY_OUTPUTS:
            wanted.insert(0, (c, learners.first_lesson(c, 1)))
    return first + _start_all(pool, wanted)


def carry_on(pool: Pool, alive: Sequence[Learned], share: float) -> None:
    """Train the best networks round by round, while they gain and this share of the work lasts."""
    effort = min(max(pool.total / USUAL_WORK, 1), MOST_EFFORT)
    for stage in count():
        criterion, late = pool.criterion(), min(stage, len(SURVIVORS) - 1)
        best = criterion.rank(pool.trials)[0]
        alive = [t for t in alive if criterion.score(t) < BEHIND[late] * criterion.score(best)]
        alive = sorted(alive, key=criterion.score)[: SURVIVORS[late]]
        work = min(pool.left(share), LATER_ROUNDS * max(pool.left(share), pool.total / 2))
        while len(alive) > SURVIVORS[-1] and sum(trial.wanted_work for trial in alive) > work / 2:
            alive.pop()  # a few whole lessons teach more than many that are cut short
        allowance = work / max(sum(len(trial.members) for trial in alive), 1)
        if not alive or allowance < LEAST_ALLOWANCE or pool.is_exact():
            return
        pupils = [
            (t.candidate, t.members, t.next_lesson(pool.holdout, _longest(pool), effort))
            for t in alive
        ]
        taught = _teach_all(pool, pupils, allowance)
        alive = [
            after
            for before, after in zip(alive, taught, strict=True)
            if EQUAL_WITHIN * criterion.error(after) < criterion.error(before)
            or after.horizon > before.horizon
        ]


def try_again(pool: Pool, share: float) -> None:
    """Spend what is left of this share of the work on the best structures, from other starts."""
    for attempt in range(1, MOST_ATTEMPTS):
        criterion, networks = pool.criterion(), pool.of_type(Learned)
        if not networks or pool.left(share) < LEAST_ATTEMPT * pool.total or pool.is_exact():
            return
        best = list(dict.fromkeys(trial.candidate for trial in criterion.rank(networks)))[:2]
        lessons = [learners.first_lesson(c, _longest(pool))._replace(attempt=attempt) for c in best]
        carry_on(pool, _start_all(pool, list(zip(best, lessons, strict=True))), share)


def _states(pool: Pool, invariant: tuple[str, ...]) -> list[Embedding]:
    """Few delays, as many as the best dictionary has, and hidden states."""
    needed = pool.criterion().rank(pool.trials)[0].outline.embedding.delays
    states = [e for e in pool.embeddings if e.delays <= 2 or e.delays == needed]
    if pool.warm_up:
        plain = pool.embeddings[0]
        delays = int(bool(invariant or plain.angles))  # such outputs show only in their changes
        hidden = [
            replace(plain, delays=delays, hidden=h, warm_up=pool.warm_up) for h in HIDDEN_STATES
        ]
        states += hidden[:: 1 if len(plain.output_names) < len(hidden) else 2]
    short = [state for state in states if state.size <= LONGEST_STATE or state is states[0]]
    return [replace(state, invariant=invariant) for state in short]


def _fixed_functions(pool: Pool, plain: Candidate) -> list[candidates.Dictionary]:
    """Functions that units would only imitate, and not beyond the data."""
    found = [Monomials(1) + Powers(3, "outputs")]
    found += candidates.rigid_body(find_quaternions(pool.rows))
    found += [
        Monomials(1) + trial.candidate.dictionary
        for trial in pool.criterion().rank(pool.of_type(Regressed))[:1]
        if trial.candidate.kind == "nonlinear"
        and trial.candidate.embedding.delays <= plain.embedding.delays
        and trial.candidate.embedding.input_delays <= plain.embedding.input_delays
    ]
    rows, least = len(plain.embedding.computed), plain.most_functions()
    sizes = [replace(plain, dictionary=d).most_functions() for d in found]
    return [d for d, s in zip(found, sizes, strict=True) if least < s <= MOST_COEFFICIENTS / rows]


def _start_all(pool: Pool, wanted: Sequence[tuple[Candidate, Lesson]]) -> list[Learned]:
    """Start as many of these candidates, each with its lesson, as a round pays for."""
    data = pool.holdout.data
    folds = pool.folds if data.snapshots * len(data.output_names) <= SMALL_LOG else 1
    work = FIRST_ROUNDS * max(pool.left(), 0)
    wanted = wanted[: int(work / (folds * LEAST_ALLOWANCE))]
    pupils = [(c, [c] * folds, lesson) for c, lesson in wanted]
    return _teach_all(pool, pupils, work / max(folds * len(wanted), 1))


def _teach_all(
    pool: Pool,
    pupils: Sequence[tuple[Candidate, Sequence[Candidate | learners.Member], Lesson]],
    allowance: float,
) -> list[Learned]:
    """Give each fold's network of each structure its lesson, and pool the results."""
    orders = [
        (pool.holdout, member, fold, lesson, allowance)
        for _, members, lesson in pupils
        for fold, member in enumerate(members)
    ]
    outcomes = pool.run("learning observables", learners.teach, orders)
    pool.spent += sum(outcome.work for outcome in outcomes)
    in_turn = iter(outcomes)
    taught = [
        Learned.of(pool.holdout, candidate, lesson, [next(in_turn) for _ in members])
        for candidate, members, lesson in pupils
    ]
    pool.trials += taught
    return taught


def _longest(pool: Pool) -> int:
    """The longest run over which the plant can be predicted, or a short one."""
    return max(pool.holdout.horizons[pool.criterion().horizons - 1], learners.HORIZONS[1])
