"""Cross-validating one candidate. These are the jobs that joblib hands out."""

from dataclasses import dataclass, replace

from koopman_id import regression
from koopman_id.auto.candidates import Candidate
from koopman_id.basis import Basis
from koopman_id.holdout import Errors, HoldOut
from koopman_id.refinement import Refinement

RIDGES = (1e-8, 1e-6, 1e-4, 1e-2)
REFINING_RIDGE = 1e-2  # the part of the ridge that stays once free runs hold the model in check


@dataclass(frozen=True, eq=False)
class Trial:
    """A candidate with a ridge, and its errors on the first folds or on all.

    Attributes:
        refined_over: The horizon of its refinement, or 0.
    """

    candidate: Candidate
    ridge: float
    description: str
    size: int
    errors: tuple[Errors, ...]
    refined_over: int = 0


def screen(holdout: HoldOut, candidate: Candidate) -> list[Trial]:
    """One trial per ridge. Each snapshot is lifted once, however many folds and ridges there are."""
    basis = _basis(holdout, candidate)
    parts = [
        basis.moments(basis.rows.starts(spans=spans), candidate.relift) for spans in holdout.folds
    ]
    errors: dict[float, list[Errors]] = {ridge: [] for ridge in RIDGES}
    for fold in range(len(parts)):
        first, *rest = parts[:fold] + parts[fold + 1 :]
        training = sum(rest, first)
        for ridge in RIDGES:
            model = basis.model(regression.solve(training, ridge), candidate.relift)
            errors[ridge].append(holdout.errors(model, basis.rows, fold))
    return [Trial(candidate, r, model.describe(), basis.size, tuple(errors[r])) for r in RIDGES]


def refine(holdout: HoldOut, trial: Trial, horizon: int, seconds: float) -> Trial:
    """The trial refined without its next fold, and judged on it."""
    basis, done = _basis(holdout, trial.candidate), trial.errors if trial.refined_over else ()
    spans = holdout.training_spans(len(done))
    moments = basis.moments(basis.rows.starts(spans=spans), outputs_only=True)
    refinement = Refinement(basis, spans, moments, REFINING_RIDGE * trial.ridge)
    coefficients = refinement.run(regression.solve(moments, trial.ridge), horizon, seconds)
    errors = holdout.errors(basis.model(coefficients, relift=True), basis.rows, len(done))
    return replace(trial, errors=(*done, errors), refined_over=horizon)


def _basis(holdout: HoldOut, candidate: Candidate) -> Basis:
    return Basis(holdout.data, candidate.kind, candidate.dictionary, candidate.embedding)
