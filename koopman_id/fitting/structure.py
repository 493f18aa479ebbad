"""What a log shows of a plant's structure: outputs that integrate others, and quaternions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from koopman_core.phrases import counted
from koopman_id.data.episodes import Dataset
from koopman_id.model.embedding import Embedding, Rows

WINDOW = 8  # steps over which a rate is summed, so that sensor noise hardly counts
UNEXPLAINED = 0.2  # the part of an integral's change that its rate may miss; filters cause some
SAME_ATTITUDE = 0.5  # the least product of two samples of a quaternion: 120 degrees apart
NORM_SPREAD = 0.05  # of a quaternion's norm; estimators and low-pass filters do not keep it at 1


class Integral(NamedTuple):
    """The column of an output, and that of its rate.

    `weight` is how far the output moves during a step for each unit that its rate changes.
    """

    output: int
    rate: int
    weight: float


def find_integrals(rows: Rows) -> tuple[Integral, ...]:
    """The outputs whose change is the sum of another output over time, in whatever units."""
    y, starts, steps = rows.outputs, rows.starts(WINDOW, WINDOW), rows.starts()
    if len(starts) < 3 * WINDOW:
        return ()
    change = y[starts + WINDOW] - y[starts]
    summed = sum(y[starts + k] + y[starts + k + 1] for k in range(WINDOW))
    sizes = np.outer(np.sum(change**2, axis=0), np.sum(summed**2, axis=0))
    explained = (change.T @ summed) ** 2 / np.maximum(sizes, 1e-300) * (1 - np.eye(y.shape[1]))
    found: list[Integral] = []
    for output, rate in enumerate(explained.argmax(axis=1).tolist()):
        circular = any((rate, output) == other[:2] for other in found)
        if explained[output, rate] > 1 - UNEXPLAINED**2 and not circular:
            terms = np.c_[y[steps, rate], y[steps + 1, rate] - y[steps, rate]]
            weights = np.linalg.lstsq(terms, y[steps + 1, output] - y[steps, output], rcond=None)[0]
            found.append(Integral(output, rate, float(weights[1])))
    return tuple(found)


def find_quaternions(rows: Rows) -> tuple[tuple[str, ...], ...]:
    """Each four neighbouring outputs that all vary while their norm stays near 1."""
    names, found, first = rows.embedding.output_names, [], 0
    while first + 4 <= len(names):
        parts = rows.outputs[:, first : first + 4]
        norm = np.linalg.norm(parts, axis=1)
        steady = norm.std() < NORM_SPREAD * min(1, 4 * np.linalg.norm(parts.std(axis=0)))
        if steady and abs(norm.mean() - 1) < 2 * NORM_SPREAD and np.ptp(parts, axis=0).all():
            found.append(names[first : first + 4])
            first += 3
        first += 1
    return tuple(found)


def without_sign_flips(data: Dataset) -> tuple[Dataset, list[str]]:
    """The data with each quaternion continuous, and a sentence on each that was not.

    q and -q are one attitude, and many estimators leap between them to keep a part positive.
    """
    episodes, notes = [replace(e, outputs=e.outputs.copy()) for e in data.episodes], []
    for names in find_quaternions(Rows(data, Embedding(data.output_names, data.input_names))):
        first, flips = data.output_names.index(names[0]), 0
        for episode in episodes:
            parts = episode.outputs[:, first : first + 4]
            flipped = np.sum(parts[1:] * parts[:-1], axis=1) < -SAME_ATTITUDE
            parts[1:] *= (-1.0) ** np.cumsum(flipped)[:, None]
            flips += int(flipped.sum())
        if flips:
            notes.append(
                f"The fit undid {counted(flips, 'change')} of sign in the quaternion "
                f"{', '.join(names)}. The model needs it without such changes."
            )
    return data.with_episodes(episodes), notes
