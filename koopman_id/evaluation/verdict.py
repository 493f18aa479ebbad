"""Whether a fit can be trusted, in a few lines."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from koopman_core.errors import DataError
from koopman_core.phrases import counted
from koopman_core.spelling import spelled
from koopman_id.data.episodes import Dataset
from koopman_id.data.quality import suspect_outputs, weak_inputs
from koopman_id.evaluation.folds import FOLDS, Errors, HoldOut
from koopman_id.evaluation.validation import first_divergence, strays
from koopman_id.model.embedding import Rows
from koopman_id.model.realization import Model


@dataclass(frozen=True, eq=False)
class Verdict:
    """Held-out free-run errors beside a trivial predictor's, in units of the outputs' spread.

    `str(verdict)` is the text that `koopman fit` prints.

    Attributes:
        horizons: The lengths of the runs, in steps. Empty if there was too little data.
        errors: One for each horizon: the mean over a run's rows. Infinite where a run diverged.
        trivial_errors: Of the better of holding the last measurement and predicting the mean.
        bounded: Whether every free run, held out or over the training data, stayed bounded.
        unstable_plant: Whether the plant itself drifts or diverges without its feedback.
        weak_inputs: For each input that was too poorly excited, what is wrong with it.
        doubts: Other reasons to distrust the model, a sentence each.
        divergence: Which run diverged, and where; empty if none did.
    """

    horizons: tuple[int, ...]
    errors: tuple[float, ...]
    trivial_errors: tuple[float, ...]
    bounded: bool
    unstable_plant: bool
    weak_inputs: dict[str, str]
    doubts: tuple[str, ...]
    divergence: str = ""

    @classmethod
    def of(
        cls,
        model: Model,
        holdout: HoldOut,
        errors: Errors,
        trivial: Errors,
        unstable_plant: bool = False,
        doubts: Sequence[str] = (),
    ) -> "Verdict":
        """The verdict on a model whose fits without a fold had these errors on it."""
        divergence = _divergence(model, holdout.data)
        if errors.diverged.any():
            steps = counted(holdout.horizons[int(errors.diverged.argmax())], "step")
            divergence = f"a trial fit's held-out run, within {steps}"
        return cls(
            holdout.horizons,
            tuple(np.where(errors.diverged, np.inf, errors.means).tolist()),
            tuple(trivial.means.tolist()),
            not divergence,
            unstable_plant,
            weak_inputs(holdout.data),
            (*_doubts(model, holdout.data, bounded=not divergence), *doubts),
            divergence,
        )

    def __str__(self) -> str:
        return "\n".join(self._error_lines() + self._findings())

    def _error_lines(self) -> list[str]:
        if not self.horizons:
            return ["There is too little data to hold any out, so this model is untested."]
        table = {
            "held-out error over": [counted(steps, "step") for steps in self.horizons],
            "  this model": [f"{e:.2%}" if np.isfinite(e) else "diverged" for e in self.errors],
            "  trivial predictor": [f"{e:.2%}" for e in self.trivial_errors],
        }
        return [f"{name:<20}" + "".join(f"{c:>13}" for c in cells) for name, cells in table.items()]

    def _findings(self) -> list[str]:
        if self.bounded:
            lines = ["The free run stays bounded on this log."]
        elif self.unstable_plant:
            lines = [
                f"A free run diverges, as the plant itself seems to: {self.divergence}.",
                f"Validate it with {spelled('horizon')}.",
            ]
        else:
            search = spelled("auto", True, in_python="auto_fit")
            lines = [
                f"A free run DIVERGES: {self.divergence}.",
                f"Unless the plant is unstable, distrust the model; try {search}.",
            ]
        better = np.flatnonzero(np.less(self.errors, self.trivial_errors))
        if self.horizons and len(better) == 0:
            lines.append("The model predicts no better than the trivial predictor.")
        elif self.horizons and better[-1] < len(self.horizons) - 1:
            reach = counted(self.horizons[better[-1]], "step")
            lines.append(f"Beyond {reach} the model predicts no better than the trivial predictor.")
        weak = [
            f"The input {name} is poorly excited: it {why}."
            for name, why in self.weak_inputs.items()
        ]
        return [*lines, *(weak or ["Every input is well excited."]), *self.doubts]


def judge(model: Model, data: Dataset, refit: Callable[[Dataset], Model]) -> Verdict:
    """The verdict on a model, from `refit` on two thirds of its data and runs on the rest."""
    try:
        holdout = HoldOut(data, model.embedding.history)
    except DataError:
        divergence = _divergence(model, data)
        doubts = _doubts(model, data, bounded=not divergence)
        return Verdict((), (), (), not divergence, False, weak_inputs(data), doubts, divergence)
    fold = FOLDS - 1
    trial = refit(holdout.training_data(fold))
    rows = Rows(holdout.data, trial.embedding)
    errors, trivial = holdout.errors(trial, rows, fold), holdout.trivial_errors(rows, fold)
    return Verdict.of(model, holdout, errors, trivial)


def _divergence(model: Model, data: Dataset) -> str:
    if (found := first_divergence(model, data)) is None:
        return ""
    episode, row = found
    which = f"episode {episode.label}" if episode.label else "an episode"
    return (
        f"the final model's run over {which} of its own log, "
        f"after {counted(row, 'step')}, at {episode.times[row]:.6g} s"
    )


def _doubts(model: Model, data: Dataset, bounded: bool) -> tuple[str, ...]:
    doubts = list(suspect_outputs(data))
    if invariant := model.embedding.invariant:
        doubts.append(
            f"Nothing in the model pulls {' or '.join(invariant)} back, "
            "so without feedback its error grows for as long as a run lasts."
        )
    elif bounded and strays(model, data):
        doubts.append(
            "Under other inputs than the logged ones a free run DIVERGES, so trust it only for "
            "short runs or near the logged motion."
        )
    if model.size > data.snapshots:
        doubts.append(
            f"{counted(data.snapshots, 'snapshot')} cannot determine {model.size:,} functions; "
            "log more, or use a smaller dictionary."
        )
    return tuple(doubts)
