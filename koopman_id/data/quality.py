"""What in a log will spoil any model of it."""

from collections.abc import Iterator

import numpy as np

from koopman_core.arrays import Array, Indices
from koopman_core.phrases import counted
from koopman_id.data.angles import TURN
from koopman_id.data.episodes import Dataset

JUDGED_ROWS = 60_000  # More would only slow the regressions down.
FEWEST_CHANGES = 10  # Of an input. Fewer cannot tell its effect from a disturbance.
LEAST_OWN_PART = 0.03  # Of an input's spread, beyond other signals. Less drowns in their noise.
LEAST_VARIATION = 1e-3  # Of an input's size: about the resolution of a drive.
# Widths of the range that holds 98% of the values; no usual noise gets so far.
STRAY_DISTANCE = 5.0


def weak_inputs(data: Dataset) -> dict[str, str]:
    """The inputs whose own effect this data cannot show, each with the reason."""
    inputs = np.vstack([episode.inputs[:-1] for episode in data.episodes])
    outputs = np.vstack([episode.outputs[:-1] for episode in data.episodes])
    changes = np.count_nonzero(np.diff(inputs, axis=0), axis=0)
    signals = np.hstack([inputs, outputs])[:: 1 + len(inputs) // JUDGED_ROWS]
    signals = (signals - signals.mean(axis=0)) / np.where(
        np.ptp(signals, axis=0), signals.std(axis=0), 1
    )

    def explained(column: int, among: int) -> bool:
        others, own = np.delete(signals[:, :among], column, axis=1), signals[:, column]
        return bool(
            np.std(own - others @ np.linalg.lstsq(others, own, rcond=None)[0]) < LEAST_OWN_PART
        )

    weak = {}
    for j, (name, values) in enumerate(zip(data.input_names, inputs.T, strict=True)):
        if changes[j] == 0:
            weak[name] = "never changes"
        elif values.std() < LEAST_VARIATION * abs(values.mean()):
            weak[name] = f"hardly moves from {values.mean():.4g}"
        elif explained(j, among=len(changes)):
            weak[name] = "only moves together with other inputs"
        elif changes[j] < FEWEST_CHANGES:
            weak[name] = f"changes only {changes[j]} times"
        elif _has_one_frequency(values):
            weak[name] = "holds a single frequency"
        elif explained(j, among=signals.shape[1]):
            weak[name] = "follows from the outputs, as under feedback with nothing added"
    return weak


def suspect_outputs(data: Dataset) -> Iterator[str]:
    """A sentence on each output with stray values, or that wraps in a unit other than radians."""
    times = np.concatenate([episode.times for episode in data.episodes])
    for i, name in enumerate(data.output_names):
        runs = [episode.outputs[:, i] for episode in data.episodes]
        values, steps = np.concatenate(runs), np.concatenate([np.diff(run) for run in runs])
        if len(strays := _strays(values)):
            others = f", and {len(strays) - 1} more like it" if len(strays) > 1 else ""
            yield (
                f"The output {name} has the stray value {values[strays[0]]:g} at t = "
                f"{times[strays[0]]:g}{others}. That spoils the fit and the errors above; if it is "
                "a fault, cut it out of the log."
            )
        elif _wraps_in_another_unit(steps, np.ptp(values)):
            yield (
                f"The output {name} jumps by its whole range, {np.ptp(values):.4g}. If it is an "
                "angle that wraps, convert it to radians."
            )


def _has_one_frequency(values: Array) -> bool:
    power = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values)))) ** 2
    near = np.abs(np.arange(len(power)) - power.argmax()) <= 2  # as far as the window smears
    return len(values) >= 100 and bool(power[near].sum() > 0.995 * power.sum())


def _strays(values: Array) -> Indices:
    """The rows that lie far from nearly all others, if the signal gets there in one leap."""
    low, middle, high = np.quantile(values, [0.01, 0.5, 0.99])
    distance = np.abs(values - middle)
    leaps = high > low and np.abs(np.diff(values)).max() > 0.8 * distance.max()
    return np.flatnonzero(leaps & (distance > STRAY_DISTANCE * (high - low)))


def _wraps_in_another_unit(steps: Array, span: float) -> bool:
    jumps = np.abs(steps) > 0.9 * span
    if not 0 < jumps.sum() < 0.1 * len(steps) or abs(span / TURN - 1) < 0.1:
        return False
    others = np.abs(steps[~jumps])
    return bool(others.max() < 0.25 * span and np.count_nonzero(others) > 20 * jumps.sum())


def without_stray_inputs(data: Dataset) -> tuple[Dataset, list[str]]:
    """The data cut wherever an input has a stray value, and a sentence on each such input.

    A few wild values would outweigh all others in a regression, and shrink that input's gain.
    """
    inputs, notes = np.vstack([episode.inputs for episode in data.episodes]), []
    sound = np.ones(len(inputs), dtype=bool)
    for name, values in zip(data.input_names, inputs.T, strict=True):
        if len(strays := _strays(values)):
            sound[strays] = False
            notes.append(
                f"The fit left out {counted(len(strays), 'stray value')} of the input {name}, "
                f"such as {values[strays[0]]:g}."
            )
    pieces, ends = [], np.cumsum([len(episode) for episode in data.episodes])
    for episode, kept in zip(data.episodes, np.split(sound, ends[:-1]), strict=True):
        edges = np.flatnonzero(np.diff(np.r_[False, kept, False]))
        pieces += [episode[first:stop] for first, stop in edges.reshape(-1, 2)]
    return data.with_episodes(pieces), notes
