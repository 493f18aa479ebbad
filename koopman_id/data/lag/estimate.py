"""The lag between an input and its effect: a logging offset if negative, else a dead time.

With a lag L, `inputs[k - L]` is the newest input that acts between `outputs[k]` and
`outputs[k + 1]`. A wrong lag is worse than none, so one is applied only on strong evidence.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError
from koopman_core.phrases import counted
from koopman_core.spelling import spelled
from koopman_id.data.episodes import Episode
from koopman_id.data.lag.regression import Gains, Windows
from koopman_id.data.lag.windows import windows_of

_SHARP = 80.0  # Times what newer inputs explain. A slow response builds up by far less a sample.
_NEGLIGIBLE = 0.04  # This part of a residual may be explained by chance or by curvature.
_OFFSET_SHARE = 0.12  # Of the residual, for an input from the future: three times the negligible.
_WITNESSES = 5  # Rows that it must rest on: more than a few unmarked resets give.
# Samples that the windows move back for a long dead time, so that they overlap.
_SHIFTS = (14, 28, 42)
_FAR_BETTER = 2.0  # Old inputs must halve the residual; smooth ones always explain a little.


@dataclass(frozen=True)
class LagEstimate:
    """Where the response to an input seems to begin.

    Attributes:
        samples: None if the data does not show it.
        doubt: Why it is not safe to apply; empty if it is.
    """

    samples: int | None
    doubt: str = ""


def estimate_lag(episodes: Sequence[Episode]) -> LagEstimate:
    """Regress each step of the outputs on their past and on ever newer inputs.

    The lag is that of the newest input that explains anything. Feedback also makes `inputs[k + 1]`
    explain `outputs[k + 1]`, so an offset is accepted only if the input is plainly open loop.
    A slow response also starts faintly, so a dead time is accepted only if it starts sharply.
    """
    windows = windows_of(episodes)
    if windows is None:
        return LagEstimate(None, "too few samples vary")
    gains = windows.gains()
    delay = _dead_time(windows, gains)
    if long_delay := _long_dead_time(episodes, windows, gains, delay.samples or 0):
        return long_delay
    offset = _offset(windows, gains)
    if offset is None or (offset.doubt and delay.samples and not delay.doubt):
        return delay
    return offset


def apply_lag(
    episodes: Sequence[Episode], lag: int | None, known_dead_time: int | None = None
) -> tuple[list[Episode], int, str]:
    """The episodes without a logging offset, the dead time, and a sentence on both.

    Args:
        lag: The user's, which overrides the estimate.
        known_dead_time: That of the model which the episodes are for. It is kept.
    """
    estimate = estimate_lag(episodes)
    found = 0 if estimate.doubt or estimate.samples is None else estimate.samples
    chosen = found if lag is None else lag
    if lag is not None:
        note = f"lag {lag} as given ({_describe(estimate)})"
    elif chosen == 0 and estimate != LagEstimate(0):
        note = f"lag taken as 0 ({_describe(estimate)}); {spelled('lag')} sets it"
    else:
        note = f"lag {chosen} as estimated"
    dead_time = max(chosen, 0) if known_dead_time is None else known_dead_time
    if chosen < 0:
        shifted = _shifted(episodes, -chosen)
        lost = sum(map(len, episodes)) - sum(map(len, shifted))
        note += f": the inputs were logged late, so moved them up by {counted(-chosen, 'row')}"
        if lost:
            note += f" and left out {counted(lost, 'row')} without one"
        return shifted, dead_time, note
    if chosen != dead_time:
        note += f"; the model keeps its dead time of {dead_time}"
    elif chosen > 0:
        note += ": the model keeps it as dead time, in samples"
    return list(episodes), dead_time, note


def _describe(estimate: LagEstimate) -> str:
    if estimate.samples is None:
        return f"no estimate: {estimate.doubt}"
    return f"estimated {estimate.samples}" + (f", but {estimate.doubt}" if estimate.doubt else "")


def _shifted(episodes: Sequence[Episode], rows: int) -> list[Episode]:
    shifted = []
    for episode in episodes:
        inputs = episode.inputs[rows:]
        inputs = inputs[np.isfinite(inputs).all(axis=1)]  # Only the last can be unknown.
        if len(inputs):
            inputs = np.vstack([inputs, inputs[-1]])
            kept = episode[: len(inputs)]
            shifted.append(replace(kept, inputs=inputs))
    if not shifted:
        raise DataError(f"a lag of {-rows} leaves no samples; give one nearer to 0")
    return shifted


def _offset(windows: Windows, gains: Gains) -> LagEstimate | None:
    """The newest input from the future that explains the step, if there is one."""
    for share, lag in product((_OFFSET_SHARE, _OFFSET_SHARE / 2), range(windows.lags[0], 0)):
        if (shown := gains.shows(lag, share) & ~gains.is_faint(lag, 0.6, 0.1)).any():
            break
    else:
        return None
    output = int(np.argmax(gains.share(lag) * shown))
    if share < _OFFSET_SHARE:
        return LagEstimate(lag, "the evidence is weak")
    if not (_is_scripted(windows, lag, output) or _is_random(windows, gains, lag, output)):
        return LagEstimate(lag, "feedback would look the same")
    if lag == windows.lags[0] or not windows.is_needed(lag, _NEGLIGIBLE):
        return LagEstimate(lag, "the input is too smooth to be sure")
    return LagEstimate(lag)


def _is_scripted(windows: Windows, lag: int, output: int) -> bool:
    """Whether the inputs hold or ramp while the output moves, and go on acting once changed.

    A slow or coarse controller holds too, but what it explains is sensor noise, which passes.
    At an unmarked reset inputs and outputs leap together, but few rows witness that.
    """
    now, before, earlier = (windows.inputs[lag + age] for age in range(3))
    bends = np.minimum(np.abs(now - before), np.abs(now - 2 * before + earlier))
    moving = windows.steps[:, output] != 0
    straight = bends[moving] <= 1e-3 * np.abs(now - before).max(axis=0)
    sudden = bends[moving] > 0.1 * bends.max(axis=0)
    # A smooth signal is nearly straight everywhere; a scripted one is straight or else bent.
    if straight.mean(axis=0).min() < 0.45 or (straight | sudden).mean(axis=0).min() < 0.7:
        return False
    residual, effect, next_effect = windows.effects(lag, output)
    witnesses = (effect @ residual) ** 2 / np.sum((effect * residual) ** 2)
    return bool(effect @ next_effect > 0.3 * effect @ effect and witnesses >= _WITNESSES)


def _is_random(windows: Windows, gains: Gains, lag: int, output: int) -> bool:
    """Whether the inputs are less predictable than feedback from that output would make them."""
    memory = windows.memory()[output]
    through_feedback = gains.share(lag)[output] * memory / max(1 - memory, 1e-9)
    surprise = windows.predictability(lag).max()
    return bool(memory > 0.4 and surprise < min(_NEGLIGIBLE, through_feedback / 4))


def _long_dead_time(
    episodes: Sequence[Episode], near: Windows, gains: Gains, nearest: int
) -> LagEstimate | None:
    """One beyond the reach of the windows: inputs that much older must explain far more."""
    left_near = _unexplained(near, gains)
    for shift in _SHIFTS:
        older = [
            replace(episode[shift:], inputs=episode.inputs[:-shift])
            for episode in episodes
            if len(episode) > 4 * shift
        ]
        far = windows_of(older) if 2 * sum(map(len, older)) > sum(map(len, episodes)) else None
        if far is None or far.lags != near.lags or far.steps.shape[1] != near.steps.shape[1]:
            return None
        far_gains = far.gains()
        at_the_edge = nearest > max(shift, near.lags[-1] - 2)
        if at_the_edge or any(_FAR_BETTER * _unexplained(far, far_gains) < left_near):
            found = _dead_time(far, far_gains)
            if found.samples and found.samples <= _SHIFTS[0]:
                return replace(found, samples=shift + found.samples)
    return None


def _unexplained(windows: Windows, gains: Gains) -> Array:
    """The share of each output's steps that the past leaves, with the inputs up to the present."""
    return gains.left[0] / gains.freedom[0] / np.maximum(windows.steps.var(axis=0), 1e-300)


def _dead_time(windows: Windows, gains: Gains) -> LagEstimate:
    """The newest past input that explains anything."""
    past = [lag for lag in windows.lags if lag >= 0]
    shown = (gains.shows(n, _NEGLIGIBLE) & ~gains.is_faint(n, 0.3, 1 / _SHARP) for n in past)
    lag = next((n for n, outputs in zip(past, shown, strict=True) if outputs.any()), None)
    if lag is None:
        return LagEstimate(None, "no input shows a clear effect")
    if lag == 0:
        return LagEstimate(0)
    if lag > past[-1] - 2 or not windows.is_needed(lag, _NEGLIGIBLE):
        return LagEstimate(lag, "the input is too smooth to be sure")
    if not gains.starts_sharply(lag, _SHARP):
        return LagEstimate(lag, "the response starts too gradually to be sure")
    return LagEstimate(lag)
