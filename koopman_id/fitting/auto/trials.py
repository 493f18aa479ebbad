"""Cross-validating one candidate. These are the jobs that joblib hands out."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

from koopman_core.arrays import Array
from koopman_id.data.episodes import Dataset
from koopman_id.evaluation.folds import FOLDS, Errors, HoldOut
from koopman_id.fitting import regression
from koopman_id.fitting.auto.blending import blend
from koopman_id.fitting.auto.candidates import Candidate, handicap
from koopman_id.fitting.basis import Basis
from koopman_id.fitting.edmd import DEFAULT_RIDGE
from koopman_id.fitting.refinement import Refinement
from koopman_id.model.embedding import Rows, Span
from koopman_id.model.realization import Model

RIDGES = (1e-8, 1e-6, 1e-4, 1e-3, 1e-2)
LEAST_STARTING_RIDGE = 1e-4  # refinement needs a start whose runs mostly stay with the data
REFINING_RIDGE = 1e-2  # the part of the ridge that stays once free runs hold the model in check


@dataclass(frozen=True, eq=False)
class Trial:
    """A candidate with a ridge, and its errors on the first folds or on all.

    Attributes:
        handicap: See `candidates.handicap`.
        fits: The coefficients of the outputs behind each fold's errors; once refined, the last's.
        refined_over: The horizon of its refinement, or 0.
        members: For a blend, the trials that it averages; `candidate` is then the first one's.
    """

    candidate: Candidate
    ridge: float
    description: str
    size: int
    errors: tuple[Errors, ...]
    handicap: float
    fits: tuple[Array, ...] = ()
    refined_over: int = 0
    members: "tuple[Trial, ...]" = ()

    @property
    def is_plain_linear(self) -> bool:
        return self.candidate.is_plain_linear and not self.members

    def __str__(self) -> str:
        ridge = "" if self.members else f", ridge {self.ridge:g}"
        refined = f", refined over {self.refined_over} steps" if self.refined_over else ""
        return f"{self.description}{ridge}{refined}"


def screen(holdout: HoldOut, candidate: Candidate) -> list[Trial]:
    """One trial per ridge. Each snapshot is lifted once, whatever the folds and ridges."""
    basis, relift = candidate.basis(holdout.data), candidate.relift
    parts = [basis.moments(basis.rows.starts(spans=spans), relift) for spans in holdout.folds]
    training = [reduce(add, parts[:fold] + parts[fold + 1 :]) for fold in range(FOLDS)]
    result, factor = [], handicap(holdout.data, candidate.embedding)
    for ridge in RIDGES:
        fits = tuple(regression.solve(moments, ridge) for moments in training)
        models = [basis.model(coefficients, relift) for coefficients in fits]
        errors = tuple(holdout.errors(model, basis.rows, fold) for fold, model in enumerate(models))
        result.append(
            Trial(candidate, ridge, models[0].describe(), basis.size, errors, factor, fits * relift)
        )
    return result


def refine(holdout: HoldOut, trial: Trial, horizon: int, seconds: float) -> Trial:
    """The trial refined without its next fold, and judged on it."""
    basis, done = trial.candidate.basis(holdout.data), trial.errors if trial.refined_over else ()
    trial = replace(trial, ridge=max(trial.ridge, LEAST_STARTING_RIDGE), refined_over=horizon)
    coefficients = _refined(basis, holdout.training_spans(len(done)), trial, seconds)
    errors = holdout.errors(basis.model(coefficients, relift=True), basis.rows, len(done))
    return replace(trial, errors=(*done, errors), fits=(coefficients,))


def average(holdout: HoldOut, members: Sequence[Trial]) -> Trial:
    """The trial of these trials' blend."""
    bases = [member.candidate.basis(holdout.data) for member in members]
    errors = []
    for fold in range(FOLDS):
        pairs = zip(bases, members, strict=True)
        model = blend([basis.model(member.fits[fold], relift=True) for basis, member in pairs])
        errors.append(holdout.errors(model, Rows(holdout.data, model.embedding), fold))
    factor = sum(member.handicap for member in members) / len(members)
    about = model.describe(), model.size
    return Trial(members[0].candidate, 0.0, *about, tuple(errors), factor, members=tuple(members))


def fit_on_all(data: Dataset, trial: Trial, seconds: float) -> Model:
    """The model that the trial stands for."""
    if trial.members:
        return blend([fit_on_all(data, member, seconds) for member in trial.members])
    basis = trial.candidate.basis(data)
    if trial.refined_over:
        coefficients = basis.complete(
            _refined(basis, basis.rows.spans, trial, seconds), DEFAULT_RIDGE
        )
    else:
        coefficients = regression.solve(basis.moments(basis.starts), trial.ridge)
    return basis.model(coefficients, trial.candidate.relift)


def of_last_fold(holdout: HoldOut, trial: Trial) -> Model:
    """The model behind a refined trial's last errors."""
    basis = trial.candidate.basis(holdout.data)
    return basis.model(basis.complete(trial.fits[-1], DEFAULT_RIDGE), relift=True)


def _refined(basis: Basis, spans: Sequence[Span], trial: Trial, seconds: float) -> Array:
    end = time.monotonic() + seconds
    moments = basis.moments(basis.rows.starts(spans=spans), outputs_only=True)
    start = regression.solve(moments, trial.ridge)
    refinement = Refinement(basis, spans, moments, REFINING_RIDGE * trial.ridge)
    return refinement.run(start, trial.refined_over, end - time.monotonic())
