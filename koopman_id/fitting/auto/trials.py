"""A cross-validated model, and the trials of dictionaries that are fitted by least squares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

from koopman_core.arrays import Array
from koopman_id.data.episodes import Dataset
from koopman_id.evaluation.folds import Errors, HoldOut
from koopman_id.fitting import regression
from koopman_id.fitting.auto import work
from koopman_id.fitting.auto.candidates import Candidate, handicap
from koopman_id.fitting.basis import Basis
from koopman_id.fitting.edmd import DEFAULT_RIDGE
from koopman_id.fitting.refinement import Refinement, refinement_steps
from koopman_id.model.embedding import Embedding, Span
from koopman_id.model.realization import Model

RIDGES = (1e-8, 1e-6, 1e-4, 1e-3, 1e-2)  # from noise-free simulations to small, noisy logs
LEAST_STARTING_RIDGE = 1e-4  # refinement needs a start whose runs mostly stay with the data
REFINING_RIDGE = 1e-2  # the part of the ridge that stays once free runs hold the model in check
LIFTED_RUN = 8  # times as slow as a compiled run is the paper's run in the lifted state
MOST_EFFORT = 2.0  # of the final refinement, beside those that were judged; more might overfit


@dataclass(frozen=True)
class Outline:
    """What the ranking needs to know of a model.

    Attributes:
        step_work, control_work: See `work`.
        handicap: See `candidates.handicap`.
    """

    kind: str
    description: str
    size: int
    embedding: Embedding
    step_work: float
    control_work: float
    handicap: float

    @classmethod
    def of(cls, model: Model, data: Dataset) -> "Outline":
        costs = work.step_work(model), work.control_work(model)
        about = model.kind, model.describe(), model.size, model.embedding
        return cls(*about, *costs, handicap(data, model.embedding))


@dataclass(frozen=True, eq=False)
class Trial(ABC):
    """A way to fit a model, and its held-out errors on the first folds or on all."""

    outline: Outline
    errors: tuple[Errors, ...]

    @cached_property
    def pooled(self) -> Errors:
        """The errors of all its folds together."""
        return Errors.pooled(self.errors)

    @abstractmethod
    def fold_models(self, holdout: HoldOut) -> list[Model]:
        """The models behind the errors."""

    @abstractmethod
    def fit(self, data: Dataset, allowance: float) -> Model:
        """The model of all the data, from about so much work at most."""

    def __str__(self) -> str:
        return self.outline.description


@dataclass(frozen=True, eq=False)
class Regressed(Trial):
    """A dictionary with a ridge.

    Attributes:
        fits: The coefficients of the outputs behind each fold's errors.
        refined_over: The horizon of its refinement, or 0.
    """

    candidate: Candidate
    ridge: float
    fits: tuple[Array, ...]
    refined_over: int = 0

    def fold_models(self, holdout: HoldOut) -> list[Model]:
        basis = self.candidate.basis(holdout.data)
        return [basis.model(coefficients, relift=True) for coefficients in self.fits]

    def fit(self, data: Dataset, allowance: float) -> Model:
        basis = self.candidate.basis(data)
        if self.refined_over:
            effort = allowance / self.refining_work(self.refined_over, data.snapshots)
            refined = self._refined(basis, basis.rows.spans, min(max(effort, 1), MOST_EFFORT))
            coefficients = basis.complete(refined, DEFAULT_RIDGE)
        else:
            coefficients = regression.solve(basis.moments(basis.starts), self.ridge)
        return basis.model(coefficients, self.candidate.relift)

    def refining_work(self, horizon: int, snapshots: int) -> float:
        """Of `refine`, for each fold."""
        runs = 3 * self.outline.step_work * refinement_steps(horizon, snapshots)
        return runs + work.regression_work(self.outline.size, snapshots, 2)

    def refine(self, holdout: HoldOut, folds: int, horizon: int) -> "Regressed":
        """The trial refined without each of the first folds, and judged on it."""
        trial = replace(self, ridge=max(self.ridge, LEAST_STARTING_RIDGE), refined_over=horizon)
        basis = self.candidate.basis(holdout.data)
        fits = tuple(trial._refined(basis, holdout.training_spans(fold)) for fold in range(folds))
        models = (basis.model(coefficients, relift=True) for coefficients in fits)
        errors = tuple(holdout.errors(model, basis.rows, fold) for fold, model in enumerate(models))
        return replace(trial, errors=errors, fits=fits)

    def _refined(self, basis: Basis, spans: list[Span], effort: float = 1.0) -> Array:
        moments = basis.moments(basis.rows.starts(spans=spans), outputs_only=True)
        refinement = Refinement(basis, spans, moments, REFINING_RIDGE * self.ridge)
        return refinement.run(
            regression.solve(moments, self.ridge), self.refined_over, effort=effort
        )

    def __str__(self) -> str:
        refined = f", refined over {self.refined_over} steps" if self.refined_over else ""
        return f"{self.outline.description}, ridge {self.ridge:g}{refined}"


def screen(
    holdout: HoldOut, candidate: Candidate, ridges: tuple[float, ...] = RIDGES
) -> list[Regressed]:
    """One trial per ridge. Each snapshot is lifted once, whatever the folds and ridges."""
    basis, relift = candidate.basis(holdout.data), candidate.relift
    parts = [basis.moments(basis.rows.starts(spans=spans), relift) for spans in holdout.folds]
    training = [reduce(add, parts[:fold] + parts[fold + 1 :]) for fold in range(len(parts))]
    result: list[Regressed] = []
    for ridge in ridges:
        fits = tuple(regression.solve(moments, ridge) for moments in training)
        models = [basis.model(coefficients, relift) for coefficients in fits]
        errors = tuple(holdout.errors(model, basis.rows, fold) for fold, model in enumerate(models))
        outline = result[0].outline if result else Outline.of(models[0], holdout.data)
        result.append(Regressed(outline, errors, candidate, ridge, fits * relift))
    return result


def screening_work(
    holdout: HoldOut, candidate: Candidate, step_work: float = 0.0, ridges: int = len(RIDGES)
) -> float:
    """Of `screen`. Until the work of one step is known, that of a polynomial stands in."""
    functions, fits = candidate.most_functions(), len(holdout.folds) * ridges
    step_work = step_work or work.typical_step_work(functions, len(holdout.data.output_names))
    runs = fits * holdout.steps * step_work * (1 if candidate.relift else LIFTED_RUN)
    return runs + work.regression_work(functions, holdout.data.snapshots, fits)
