"""Whether a fit can be trusted, in a few lines."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from koopman_id.embedding import Rows
from koopman_id.episodes import Dataset
from koopman_id.exceptions import DataError
from koopman_id.holdout import FOLDS, MOST_SNAPSHOTS, Errors, HoldOut
from koopman_id.model import Model
from koopman_id.validation import validate
from koopman_id.wording import counted

FEWEST_CHANGES = 10
LEAST_OWN_PART = 0.03  # of an input's spread, left once the other signals have explained theirs


@dataclass(frozen=True, eq=False)
class Verdict:
    """Held-out free-run errors beside a trivial predictor's, in units of the outputs' spread.

    Attributes:
        horizons: The lengths of the runs, in steps. Empty if there was too little data.
        errors: Infinite where a run diverged.
        trivial_errors: Of the better of holding the last measurement and predicting the mean.
        bounded: Whether every free run, held out or over the training data, stayed bounded.
        unstable_plant: Whether the plant itself diverges without its feedback.
        weak_inputs: For each input that was too poorly excited, what is wrong with it.
    """

    horizons: tuple[int, ...]
    errors: tuple[float, ...]
    trivial_errors: tuple[float, ...]
    bounded: bool
    unstable_plant: bool
    weak_inputs: dict[str, str]

    @classmethod
    def of(
        cls,
        model: Model,
        holdout: HoldOut,
        errors: Errors,
        trivial: Errors,
        unstable_plant: bool = False,
    ) -> "Verdict":
        return cls(
            holdout.horizons,
            tuple(np.where(errors.diverged, np.inf, errors.means).tolist()),
            tuple(trivial.means.tolist()),
            not (errors.diverged.any() or validate(model, holdout.data).diverged),
            unstable_plant,
            weak_inputs(holdout.data),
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
            lines = ["The free run stays bounded."]
        elif self.unstable_plant:
            lines = [
                "The free run diverges, as the plant itself seems to; validate with --horizon."
            ]
        else:
            lines = [
                "The free run DIVERGES. Unless the plant is unstable, distrust it: try --auto."
            ]
        if self.horizons and np.all(np.greater_equal(self.errors, self.trivial_errors)):
            lines.append("The model predicts no better than the trivial predictor.")
        weak = [
            f"The input {name} is poorly excited: it {why}."
            for name, why in self.weak_inputs.items()
        ]
        return lines + (weak or ["Every input is well excited."])


def judge(model: Model, data: Dataset, refit: Callable[[Dataset], Model]) -> Verdict:
    """The verdict on a model, from `refit` on two thirds of its data and runs on the rest."""
    try:
        holdout = HoldOut(data, model.embedding.history)
    except DataError:
        return Verdict((), (), (), not validate(model, data).diverged, False, weak_inputs(data))
    fold = FOLDS - 1
    trial = refit(holdout.training_data(fold))
    rows = Rows(holdout.data, trial.embedding)
    errors, trivial = holdout.errors(trial, rows, fold), holdout.trivial_errors(rows, fold)
    return Verdict.of(model, holdout, errors, trivial)


def weak_inputs(data: Dataset) -> dict[str, str]:
    """The inputs whose own effect this data cannot show, each with the reason."""
    inputs = np.vstack([episode.inputs[:-1] for episode in data.episodes])
    outputs = np.vstack([episode.outputs[:-1] for episode in data.episodes])
    changes = np.count_nonzero(np.diff(inputs, axis=0), axis=0)
    signals = np.hstack([inputs, outputs])[:: 1 + len(inputs) // MOST_SNAPSHOTS]
    signals = (signals - signals.mean(axis=0)) / np.where(
        np.ptp(signals, axis=0), signals.std(axis=0), 1
    )

    def explained(column: int, among: int) -> bool:
        others, own = np.delete(signals[:, :among], column, axis=1), signals[:, column]
        return bool(
            np.std(own - others @ np.linalg.lstsq(others, own, rcond=None)[0]) < LEAST_OWN_PART
        )

    weak = {}
    for j, name in enumerate(data.input_names):
        if changes[j] == 0:
            weak[name] = "never changes"
        elif explained(j, among=len(changes)):
            weak[name] = "only moves together with other inputs"
        elif changes[j] < FEWEST_CHANGES:
            weak[name] = f"changes only {changes[j]} times"
        elif explained(j, among=signals.shape[1]):
            weak[name] = "follows from the outputs, as under feedback with nothing added"
    return weak
