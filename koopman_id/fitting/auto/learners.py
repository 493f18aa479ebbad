"""The trials of networks, which are trained round by round for as long as they gain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from koopman_core.arrays import Array
from koopman_id.data.episodes import Dataset
from koopman_id.evaluation.folds import Errors, HoldOut
from koopman_id.evaluation.validation import can_follow, one_step_error
from koopman_id.fitting.auto.candidates import Candidate
from koopman_id.fitting.auto.trials import Outline, Trial
from koopman_id.fitting.auto.work import iteration_work
from koopman_id.fitting.learning.descent import descend
from koopman_id.fitting.learning.loss import HEAVY_TAIL, LIGHT_TAIL, Loss
from koopman_id.fitting.learning.network import Network
from koopman_id.fitting.structure import find_integrals
from koopman_id.model.embedding import Rows, Span
from koopman_id.model.realization import Model

HORIZONS = (1, 16, 128, 1024, 8192)  # of the training runs; each starts near the last one's optimum
SHORT_SHARE = 0.5  # the weight of single steps, on which control relies, beside the longest runs'
PRIOR = 5.0  # the precision of a normal prior on each nonlinear parameter, as if errors were white
FIRST_UNITS, GROWTH = 4, 1.6  # few enough to compare many structures; then a clear step each round
FIRST_ITERATIONS, ITERATIONS = 12, 40  # at each horizon of the first round; in a later round
ERRORS_PER_PARAMETER = 8  # a network grows no further than the log can determine ...
MOST_PARAMETERS = 2000  # ... nor beyond a second for each iteration
DRIFT, FAR_LONGER = 2.0, 4  # errors so much larger, over runs so much longer, are a drift ...
STILL_NEAR = 0.5  # ... that training can remove, if they stay within this share of the spread
CLEAR_GAIN = 0.1  # in `plain_error`, or 5%; a light tail always gains a little on the data it fits
STARTING_WORK = 0.1  # of building a network and judging it


class Member(NamedTuple):
    """A network that was trained without one fold."""

    network: Network
    parameters: Array


class Lesson(NamedTuple):
    """What a round of training does. Each attempt at a structure draws other random units."""

    units: int
    horizons: tuple[int, ...]
    iterations: int
    attempt: int = 0


class Outcome(NamedTuple):
    """What a round of training made of one member, the work it took, and what all of it would."""

    member: Member
    errors: Errors
    work: float
    wanted_work: float


@dataclass(frozen=True, eq=False)
class Learned(Trial):
    """Networks of one structure after some rounds, one for each fold that judges them.

    Attributes:
        candidate: The fixed functions and the state.
        lesson: The last that they were given.
        wanted_work: What their last lesson would have taken, had it not been cut short.
        drifts_over: The length of a held-out piece, if errors still grow beyond `horizon`; else 0.
    """

    candidate: Candidate
    members: tuple[Member, ...]
    lesson: Lesson
    wanted_work: float
    drifts_over: int

    @classmethod
    def of(
        cls, holdout: HoldOut, candidate: Candidate, lesson: Lesson, outcomes: Sequence[Outcome]
    ) -> "Learned":
        members, errors, _, wanted = zip(*outcomes, strict=True)
        outline = Outline.of(members[0].network.blank, holdout.data)
        if lesson.attempt:
            description = f"{outline.description}, attempt {lesson.attempt + 1}"
            outline = replace(outline, description=description)
        horizon, means = lesson.horizons[-1], Errors.pooled(errors).means
        drifts = DRIFT * np.interp(horizon, holdout.horizons, means) < means[-1]
        whole = holdout.horizons[-1] if drifts else 0
        return cls(outline, errors, candidate, members, lesson, sum(wanted), whole)

    @property
    def horizon(self) -> int:
        """Of the longest runs that they were trained on."""
        return self.lesson.horizons[-1]

    @property
    def needs_long_runs(self) -> bool:
        """Whether a small bias adds up over far longer runs than it was trained on."""
        stays_near = self.pooled.means[-1] < STILL_NEAR
        return bool(self.drifts_over > FAR_LONGER * max(self.horizon, HORIZONS[1]) and stays_near)

    def next_lesson(self, holdout: HoldOut, longest: int, effort: float) -> Lesson:
        """More units if the log can determine them, and longer runs if those still err more."""
        network, data = self.members[0].network, holdout.data
        room = min(data.snapshots * len(data.output_names) / ERRORS_PER_PARAMETER, MOST_PARAMETERS)
        units = math.ceil(GROWTH * network.units)
        while units > network.units and replace(network, units=units).count > room:
            units -= 1
        longer = [steps for steps in HORIZONS if 1 < self.horizon < steps <= longest]
        drifts = longer and self.drifts_over
        horizons = (longer[0] if drifts else self.horizon,)
        return Lesson(units, horizons, round(effort * ITERATIONS), self.lesson.attempt)

    def from_fold(self, fold: int) -> "Learned":
        """With that fold's member alone, counting round if there are fewer."""
        return replace(self, members=(self.members[fold % len(self.members)],))

    def fold_models(self, holdout: HoldOut) -> list[Model]:
        return [network.model(parameters) for network, parameters in self.members]

    def fit(self, data: Dataset, allowance: float) -> Model:
        """The first member trained on: under the heavy tail and then, if that helps, the light."""
        (network, parameters), rows = self.members[0], Rows(data, self.candidate.embedding)
        fits, shares = [], _shares(self.horizon)
        if self.needs_long_runs:
            shares[min(self.drifts_over, HORIZONS[-1])] = 1.0
        for tail in (HEAVY_TAIL, LIGHT_TAIL):
            loss = Loss(network, rows, rows.spans, shares, tail)
            iterations = min(max(int(allowance / 2 / iteration_work(loss)), 1), ITERATIONS)
            parameters, _ = descend(loss, parameters, _decay(rows, rows.spans), iterations)
            fits.append(parameters)
        heavy, light = map(loss.plain_error, fits)
        model = network.model(fits[1] if light < heavy - CLEAR_GAIN else fits[0])
        return replace(model, residual=one_step_error(model, rows))

    def __str__(self) -> str:
        return f"{self.outline.description}, trained over {self.horizon} steps"


def first_lesson(candidate: Candidate, longest: int) -> Lesson:
    """Ever longer runs, up to a length by which most plants have forgotten their start."""
    horizons = tuple(steps for steps in HORIZONS[:3] if steps <= longest)
    units = max(FIRST_UNITS, len(candidate.embedding.output_names))
    return Lesson(units, horizons, FIRST_ITERATIONS * len(horizons))


def teach(
    holdout: HoldOut, pupil: Candidate | Member, fold: int, lesson: Lesson, allowance: float
) -> Outcome:
    """Train a member, or a new network over a candidate, without a fold, and judge it on that."""
    spans = holdout.training_spans(fold)
    if isinstance(pupil, Candidate):
        basis = pupil.basis(holdout.data)
        network = Network.over(basis, spans, find_integrals(basis.rows))
        pupil = Member(network, np.zeros(network.count))
    rows = Rows(holdout.data, pupil.network.start.embedding)
    seed = fold + lesson.attempt * len(holdout.folds)
    grown = Member(*pupil.network.grown(pupil.parameters, lesson.units, seed))
    member, spent, wanted = _train(grown, rows, spans, lesson, allowance - STARTING_WORK)
    model = member.network.model(member.parameters)
    errors = holdout.errors(model, rows, fold)
    if model.embedding.hidden and not can_follow(model, rows, holdout.folds[fold]):
        errors = replace(errors, diverged=np.ones_like(errors.diverged))
    return Outcome(member, errors, spent + STARTING_WORK, wanted)


def _train(
    member: Member, rows: Rows, spans: Sequence[Span], lesson: Lesson, allowance: float
) -> tuple[Member, float, float]:
    """The member after the lesson, or after as much of it as the allowance pays for.

    With it come the work that was spent, and that of the whole lesson.
    """
    (network, parameters), spent, wanted = member, 0.0, 0.0
    for stage, horizon in enumerate(lesson.horizons):
        loss = Loss(network, rows, spans, _shares(horizon))
        share, each = (allowance - spent) / (len(lesson.horizons) - stage), iteration_work(loss)
        iterations = lesson.iterations // len(lesson.horizons)
        paid = min(iterations, max(int(share / each), 1))
        parameters, taken = descend(loss, parameters, _decay(rows, spans), paid)
        spent, wanted = spent + taken * each, wanted + iterations * each
    return Member(network, parameters), spent, wanted


def _shares(horizon: int) -> dict[int, float]:
    return {1: SHORT_SHARE, horizon: 1.0}


def _decay(rows: Rows, spans: Sequence[Span]) -> float:
    return PRIOR / (sum(stop - first for first, stop in spans) * int(rows.outputs.shape[1]))
