"""The paper's two comparisons: thirteen models' predictions, and three controllers' tracking."""

from collections.abc import Callable
from dataclasses import dataclass

from arm_sim import Arm, Plant
from koopman_app.tracking import Run, track
from koopman_id.data.episodes import Dataset
from koopman_id.evaluation.validation import validate
from koopman_id.fitting.edmd import fit
from koopman_mpc import Controller, Problem, block_m

HIGHEST_DEGREE = {"linear": 6, "bilinear": 3, "nonlinear": 4}  # as in the paper's Table I
CONTROLLERS = {"kmpc": "linear", "kbmpc": "bilinear", "knmpc": "nonlinear"}
CONTROL_DEGREE = 3  # of the models that the paper controls with


@dataclass(frozen=True)
class Score:
    """How well one model predicts. The error is infinite if a free run diverged."""

    kind: str
    degree: int
    size: int
    normalized_error: float
    diverged: bool


@dataclass(frozen=True, eq=False)
class Study:
    """All that was measured. Data from some other system has no plant, problem or runs."""

    training: Dataset
    validation: Dataset
    scores: tuple[Score, ...]
    plant: Plant | None
    problem: Problem | None
    runs: dict[str, Run]

    def of_kind(self, kind: str) -> list[Score]:
        """By rising degree."""
        return [score for score in self.scores if score.kind == kind]


def run_study(
    training: Dataset,
    validation: Dataset,
    plant: Plant | None,
    problem: Problem | None,
    progress: Callable[[str], object],
) -> Study:
    """Fit and score every model, then draw the block M with the three of degree 3."""
    scores, controlling = [], {}
    for kind, highest in HIGHEST_DEGREE.items():
        for degree in range(highest, 0, -1):  # if the largest is too large, say so at once
            progress(f"fitting the {kind} model of degree {degree}")
            model = fit(training, kind, degree=degree, ridge=0, angles=())
            result = validate(model, validation)
            scores.append(Score(kind, degree, model.size, result.normalized_error, result.diverged))
            if degree == CONTROL_DEGREE:
                controlling[kind] = model
    scores.sort(key=lambda score: (list(HIGHEST_DEGREE).index(score.kind), score.degree))
    runs = {}
    if plant and problem:
        for method, kind in CONTROLLERS.items():
            progress(f"tracking the block M with {method} on {plant.name}")
            with Arm(plant, delay=controlling[kind].lag) as arm:
                runs[method] = track(arm, Controller(controlling[kind], problem, method), block_m())
    return Study(training, validation, tuple(scores), plant, problem, runs)


def mean_step_seconds(run: Run) -> float:
    """The paper compares means, where the rest of this project gives medians."""
    return float(run.step_seconds.mean())
