"""A small known system, and ways to write its log down, for the tests of the readers."""

import numpy as np


def run(rows=60, seed=0):
    """Outputs (rows, 2) and inputs (rows, 1) of a damped oscillator under random inputs."""
    u = np.random.default_rng(seed).uniform(-1, 1, (rows, 1)).round(4)
    y = np.zeros((rows, 2))
    for k in range(rows - 1):
        y[k + 1] = np.array([[0.95, 0.2], [-0.2, 0.9]]) @ y[k] + np.array([0.05, 0.5]) * u[k]
    return y.round(6), u


def write_csv(path, **columns):
    rows = np.column_stack(list(columns.values())).tolist()
    lines = [",".join(columns), *(",".join(map(repr, row)) for row in rows)]
    path.write_text("\n".join(lines) + "\n")
    return path


def assert_episodes(data, *runs, sample_time=0.05):
    """The data is exactly these (outputs, inputs) pairs; a last input acts on nothing."""
    assert data.sample_time == sample_time
    assert [len(episode) for episode in data.episodes] == [len(y) for y, _ in runs]
    for episode, (y, u) in zip(data.episodes, runs, strict=True):
        np.testing.assert_array_equal(episode.outputs, np.reshape(y, (len(y), -1)))
        np.testing.assert_array_equal(
            episode.inputs[:-1], np.reshape(u, (len(u), -1))[: len(y) - 1]
        )


def said(data, *phrases):
    """Whether one note has all the phrases."""
    return any(all(phrase in note for phrase in phrases) for note in data.notes)
