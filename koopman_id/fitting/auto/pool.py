"""The trials of one search, and the work that it may still do."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from koopman_id.data.episodes import Dataset
from koopman_id.evaluation.folds import FOLDS, HoldOut
from koopman_id.evaluation.validation import strays
from koopman_id.fitting.auto import work
from koopman_id.fitting.auto.ranking import EQUAL_WITHIN, EXACT, AnyTrial, Criterion
from koopman_id.fitting.auto.trials import Regressed, Trial
from koopman_id.model.embedding import Embedding, Rows
from koopman_id.model.realization import Model

DELAYS = (0, 1, 2, 4, 8, 16)  # doubling, since the first few matter most
WARM_UP = 16  # steps for hidden states to find their values; as long a past as delays can hold
EPISODE_PER_DELAY, SNAPSHOTS_PER_DELAY = 8, 100  # a longer past would leave too little to fit
EPISODE_PER_WARM_UP, SNAPSHOTS_PER_WARM_UP = 5, 25  # likewise
SHORT_LOG, MORE_FOLDS = 3000, 6  # two thirds of fewer snapshots miss whole kinds of behaviour


class Pool:
    """What the stages of a search share.

    Attributes:
        embeddings: The states of ever more delays that the log is long enough for.
        warm_up: For hidden states; 0 if the log is too short for any.
        total, spent: Work; see `work`.
        doubts: For the verdict.
    """

    def __init__(
        self,
        data: Dataset,
        plain: Embedding,
        budget: float,
        progress: Callable[[str], object] | None,
    ) -> None:
        self.total, self.spent = work.PER_SECOND_OF_BUDGET * budget, 0.0
        self._progress = progress
        lengths = [len(episode) for episode in data.episodes]
        typical = np.median(np.repeat(lengths, lengths))
        longest = min(typical / EPISODE_PER_DELAY, data.snapshots / SNAPSHOTS_PER_DELAY)
        self.embeddings = [replace(plain, delays=d, input_delays=d) for d in DELAYS if d <= longest]
        room = min(typical / EPISODE_PER_WARM_UP, data.snapshots / SNAPSHOTS_PER_WARM_UP)
        self.warm_up = WARM_UP if room >= WARM_UP else 0
        history = max(self.embeddings[-1].history, self.warm_up and self.warm_up + 1 + plain.lag)
        self.holdout = HoldOut(data, history, MORE_FOLDS if data.snapshots < SHORT_LOG else FOLDS)
        self.folds = len(self.holdout.folds)
        self.rows = Rows(self.holdout.data, plain)
        self.trivial = [self.holdout.trivial_errors(self.rows, fold) for fold in range(self.folds)]
        self.trials: list[Trial] = []
        self.doubts: list[str] = []

    def left(self, share: float = 1.0) -> float:
        """The work that remains until this share of the total is spent."""
        return share * self.total - self.spent

    def criterion(self) -> Criterion:
        """How to rank the trials so far."""
        return Criterion.of(self.trials, self.trivial)

    def is_exact(self) -> bool:
        """Whether nothing can predict better than the best trial."""
        criterion = self.criterion()
        return criterion.error(criterion.rank(self.trials)[0]) < EQUAL_WITHIN * EXACT

    def is_fragile(self, model: Model) -> bool:
        """Whether it runs away under other inputs, though the plant does not seem to."""
        return self._settles and not model.embedding.invariant and strays(model, self.holdout.data)

    @cached_property
    def _settles(self) -> bool:
        linear = [trial for trial in self.of_type(Regressed) if trial.candidate.is_plain_linear]
        best = self.criterion().rank(linear)[0]
        return not strays(best.fold_models(self.holdout)[0], self.holdout.data)

    def of_type(self, kind: type[AnyTrial]) -> list[AnyTrial]:
        return [trial for trial in self.trials if isinstance(trial, kind)]

    def run(
        self, news: str, job: Callable[..., work.Result], orders: Sequence[tuple[Any, ...]]
    ) -> list[work.Result]:
        """Say what happens next, and do the job for each order, in parallel."""
        if orders:
            self.tell(news)
        return work.run_all(job, orders)

    def tell(self, news: str) -> None:
        """Report what happens next, with the work done and the least error so far."""
        if self._progress:
            criterion = self.criterion() if self.trials else None
            best = f", error {min(map(criterion.error, self.trials)):.2%}" if criterion else ""
            self._progress(f"{min(self.spent / self.total, 1):.0%} of the budget{best}: {news}")
