"""The one way in which the command and the node fit a model and judge it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from koopman_core.settings import declared
from koopman_id.data.episodes import Dataset
from koopman_id.evaluation.verdict import judge
from koopman_id.fitting.auto import Selection, auto_fit
from koopman_id.fitting.edmd import fit
from koopman_id.fitting.settings import NO_ANGLES, ByHand, BySearch, FitSettings


def fit_and_judge(
    data: Dataset, settings: FitSettings, progress: Callable[[str], object] | None = None
) -> Selection:
    """The model and its verdict, with a ranking if it was searched for.

    Args:
        progress: Is told what a search has just done.
    """
    options: dict[str, Any] = {
        name: getattr(settings, name)
        for name, setting in declared(BySearch if settings.auto else ByHand).items()
        if getattr(settings, name) != setting.default
    }
    if settings.kind:
        options["kind"] = settings.kind
    angles = () if settings.angles == (NO_ANGLES,) else settings.angles or None
    if settings.auto:
        return auto_fit(data, **options, angles=angles, progress=progress)
    model = fit(data, **options, angles=angles)
    refit = partial(fit, **options, angles=model.embedding.angles)
    return Selection(model, judge(model, data, refit), ())
