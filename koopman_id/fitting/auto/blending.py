"""Several models averaged into one.

Where no structure is right, as with most hardware, each errs in its own way, and a long free run
sums those errors. Their average drifts less than the one that happened to score best.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import casadi
import numpy as np

from koopman_core.arrays import Array
from koopman_id.data.episodes import Dataset
from koopman_id.evaluation.folds import HoldOut
from koopman_id.fitting.auto.trials import Outline, Trial
from koopman_id.fitting.auto.work import run_all
from koopman_id.model.embedding import Embedding, Rows
from koopman_id.model.kernels.tape import Tape
from koopman_id.model.realization import Model


@dataclass(frozen=True, eq=False)
class Blended(Trial):
    """The mean of other trials."""

    members: tuple[Trial, ...]

    @classmethod
    def of(cls, holdout: HoldOut, members: Sequence[Trial]) -> "Blended":
        models = _fold_blends(holdout, members)
        rows = Rows(holdout.data, models[0].embedding)
        errors = tuple(holdout.errors(model, rows, fold) for fold, model in enumerate(models))
        handicap = float(np.mean([member.outline.handicap for member in members]))
        outline = replace(Outline.of(models[0], holdout.data), handicap=handicap)
        return cls(outline, errors, tuple(members))

    def fold_models(self, holdout: HoldOut) -> list[Model]:
        return _fold_blends(holdout, self.members)

    def fit(
        self, data: Dataset, allowance: float, is_fragile: Callable[[Model], bool] = lambda _: False
    ) -> Model:
        """One that comes out fragile would spoil the mean. One listed twice weighs twice."""
        distinct = list(dict.fromkeys(self.members))
        orders = [(member, data, allowance / len(distinct)) for member in distinct]
        fitted = run_all(lambda member, *given: member.fit(*given), orders)
        models = [fitted[distinct.index(member)] for member in self.members]
        return blend([model for model in models if not is_fragile(model)] or models)


def blend(models: Sequence[Model]) -> Model:
    """The nonlinear model whose next outputs are the mean of those that these models predict.

    They must come from the same data, so that fixed functions of the same name are the same. Each
    keeps its own hidden states and learned functions.
    """
    first, parts = models[0], [model.embedding for model in models]
    distinct = len(set(models))
    embedding = replace(
        first.embedding,
        **{n: max(getattr(e, n) for e in parts) for n in ("delays", "input_delays", "warm_up")},
        invariant=tuple(n for n in first.output_names if all(n in e.invariant for e in parts)),
        hidden=sum(part.hidden for part in parts),
    )
    n, m = len(first.output_names), len(first.input_names)
    variables = casadi.SX.sym("x", embedding.size + m)
    offsets = np.cumsum([0, *(part.hidden for part in parts)]).tolist()
    terms = [_terms(*each, variables, embedding) for each in zip(models, offsets, strict=False)]

    # The functions that units see must come first.
    seen = [
        list(own)[: model.tape.units.shape[2]] for own, model in zip(terms, models, strict=True)
    ]
    signals = dict.fromkeys([*list(terms[0])[: n + 1], *(name for own in seen for name in own)])
    found = {name: function for own in terms for name, (function, _) in own.items()}
    functions = {name: found[name] for name in (*signals, *found)}
    place = {name: f for f, name in enumerate(functions)}
    count = sum(model.tape.units.shape[1] for model in models)
    size, done = len(functions) + count, 0
    A, units = np.zeros((n + embedding.hidden, size)), np.zeros((2, count, len(signals)))
    for model, own, names, offset in zip(models, terms, seen, offsets, strict=False):
        learned = np.arange(done, done := done + model.tape.units.shape[1])
        units[:, learned[:, None], [place[name] for name in names]] = model.tape.units
        columns = [*(place[name] for name in own), *(len(functions) + learned)]
        of_units = model.dynamics.weights[0, :, len(model.function_names) - len(learned) :]
        weights = np.column_stack([*(column for _, column in own.values()), of_units])
        A[:n, columns] += weights[:n] / len(models)
        A[n + offset : offset + len(weights), columns] = weights[n:]

    tape = Tape.trace(variables, casadi.cse(casadi.vertcat(*functions.values())))
    return replace(
        first,
        kind="nonlinear",
        embedding=embedding,
        dictionary=f"the mean of {distinct} models" if distinct > 1 else first.dictionary,
        function_names=(*functions, *(f"learned[{j}]" for j in range(count))),
        tape=tape.with_units(units) if count else tape,
        A=A,
        B=np.zeros((0, m)),
        H=np.zeros((0, size, size)),
        C=np.pad(first.C[:, : n + 1], ((0, 0), (0, size - n - 1))),
        relift=True,
        residual=np.mean([model.residual for model in models], axis=0),
    )


def _fold_blends(holdout: HoldOut, members: Sequence[Trial]) -> list[Model]:
    by_member = (member.fold_models(holdout) for member in members)
    return [blend(models) for models in zip(*by_member, strict=False)]


def _terms(
    model: Model, offset: int, variables: casadi.SX, whole: Embedding
) -> dict[str, tuple[casadi.SX, Array]]:
    """By name, each fixed function that the model's rows are made of, and its coefficients.

    The blend's state may reach further back than the model's, whose hidden states start at
    `offset` among the blend's.
    """
    own, first_hidden = model.embedding, whole.size - whole.hidden + offset
    places = np.r_[
        : own.output_size,
        whole.output_size : whole.output_size + own.size - own.hidden - own.output_size,
        first_hidden : first_hidden + own.hidden,
        whole.size : variables.numel(),
    ]
    lifted = model.tape.expressions(variables[places.tolist()])
    names = list(model.function_names[: lifted.numel() - model.tape.units.shape[1]])
    for i, entry in enumerate(range(own.size - own.hidden, own.size)):
        names[1 + entry] = f"hidden[{offset + i}]"
    alone, *by_input = model.dynamics.weights
    terms = {name: (lifted[f], alone[:, f]) for f, name in enumerate(names)}
    for j, weights in enumerate(by_input):
        for f in np.flatnonzero(weights.any(axis=0)).tolist():
            product = lifted[f] * variables[whole.size + j]
            terms[f"{names[f]} * {model.input_names[j]}"] = product, weights[:, f]
    return terms
