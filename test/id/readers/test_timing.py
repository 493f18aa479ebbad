"""Real clocks. The truth is a known function of time, or the rows before they were disturbed."""

import numpy as np
import pytest

from koopman_core.errors import DataError
from koopman_id.readers import read_data
from test.id.logs import assert_episodes, run, said, write_csv

ROWS = 600
Y, U = run(ROWS)
T = np.arange(ROWS) * 0.05


@pytest.fixture
def read(tmp_path):
    def read(t, y=Y, u=U, **options):
        y, u = np.reshape(y, (len(t), -1)), np.reshape(u, len(t))
        columns = {f"y.{index}": values for index, values in enumerate(y.T)}
        path = write_csv(tmp_path / "log.csv", t=t, **columns, **{"u.a": u})
        return read_data(path, **{"lag": 0, **options})

    return read


def wave(t):
    return np.sin(1.3 * t) + 0.5 * np.sin(2.9 * t)


def assert_follows_wave(data, tolerance):
    for episode in data.episodes:
        np.testing.assert_allclose(np.diff(episode.times), data.sample_time, rtol=1e-9)
        np.testing.assert_allclose(episode.outputs[:, 0], wave(episode.times), atol=tolerance)


def pieces(*edges):
    return [(Y[start:end], U[start:end]) for start, end in edges]


@pytest.mark.parametrize("period", [0.05, 0.002, 1 / 30, 1 / 128, 0.0333, 0.0077531])
@pytest.mark.parametrize("start", [0, 1.7e9])
def test_even_data_passes_untouched(read, period, start):
    times = start + np.arange(ROWS) * period
    data = read(times)
    assert_episodes(data, (Y, U), sample_time=period)
    np.testing.assert_array_equal(data.episodes[0].times, times)
    assert len(data.notes) == 1


@pytest.mark.parametrize("seed", range(4))
def test_noisy_stamps_leave_the_rows_alone(read, seed):
    data = read(T + np.random.default_rng(seed).uniform(-0.015, 0.015, ROWS))
    assert_episodes(data, (Y, U))
    assert said(data, "evenly spaced")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("wandering", [False, True])
def test_samples_taken_at_uneven_times_are_interpolated(read, seed, wandering):
    noise = np.random.default_rng(seed).uniform(-0.015, 0.015, ROWS)
    t = T + (np.cumsum(noise) if wandering else noise)
    data = read(t, wave(t))
    assert data.sample_time == pytest.approx(0.05, rel=0.02 * wandering, abs=0)
    assert len(data.episodes) == 1
    assert abs(len(data.episodes[0]) - ROWS) <= 12 * wandering
    assert_follows_wave(data, 0.005)
    assert said(data, "resampled 600 rows")


def test_resampling_keeps_the_integral_of_the_input(read):
    t = T + np.random.default_rng(0).uniform(-0.015, 0.015, ROWS)
    (episode,) = read(t, wave(t)).episodes
    impulse = np.interp(episode.times, t, np.cumsum([0, *(U[:-1, 0] * np.diff(t))]))
    np.testing.assert_allclose(episode.inputs[1:-2, 0] * 0.05, np.diff(impulse)[1:-1], atol=1e-4)


def test_a_wrapped_angle_is_not_interpolated_across_the_circle(read):
    t = T + np.random.default_rng(0).uniform(-0.015, 0.015, ROWS)
    (episode,) = read(t, (3 * t + np.pi) % (2 * np.pi) - np.pi).episodes
    np.testing.assert_allclose(np.exp(1j * episode.outputs[:, 0]), np.exp(3j * episode.times))


@pytest.mark.parametrize("tick", [0.03, 0.04, 0.048, 0.065, 0.1, 1.0])
@pytest.mark.parametrize("start", [0.0, 100.87])
def test_under_a_coarse_clock_each_row_is_a_sample(read, tick, start):
    data = read(np.floor((T + start) / tick + 1e-9) * tick)
    assert_episodes(data, (Y, U))


def test_rows_that_arrive_late_or_in_bursts_are_still_even(read):
    late = T.copy()
    late[100:104] = T[104] - 0.001 * np.arange(4, 0, -1)
    assert_episodes(read(late), (Y, U))
    assert_episodes(read(T[3::4].repeat(4) + np.tile(np.arange(4), ROWS // 4) * 1e-4), (Y, U))


@pytest.mark.parametrize("jitter", [0, 0.005])
def test_gaps_split(read, jitter):
    t = T + np.random.default_rng(1).uniform(-jitter, jitter, ROWS)
    rows = np.r_[0:100, 101:300, 350:ROWS]
    data = read(t[rows], Y[rows], U[rows])
    assert_episodes(data, *pieces((0, 100), (101, 300), (350, ROWS)))
    assert said(data, "2 gaps")


@pytest.mark.parametrize("lost", [0.05, 0.3])
def test_lost_rows_do_not_stretch_the_sample_time(read, lost):
    t = T[np.random.default_rng(2).random(ROWS) > lost]
    data = read(t, wave(t), U[: len(t)])
    assert data.sample_time == 0.05
    assert_follows_wave(data, 0.1 * lost**2 / 0.09)
    assert said(data, "gaps") or said(data, "resampled")


def test_a_change_of_rate_is_resampled(read):
    t = np.concatenate([T[:400], 20 + 2 * T[:200]])
    data = read(t, wave(t))
    assert data.sample_time == 0.05
    assert_follows_wave(data, 0.01)


def test_missing_values_split(read):
    t, y, u = T.copy(), Y.copy(), U.copy()
    y[100:110, 1], u[300], t[400] = np.nan, np.nan, np.nan
    data = read(t, y, u)
    assert_episodes(data, *pieces((0, 100), (110, 301), (301, 400), (401, ROWS)))
    assert said(data, "10 rows without an output")
    assert said(data, "1 row without a time")


def test_data_with_no_usable_transition_is_refused(read):
    y = Y.copy()
    y[:300, 0], y[300:, 1] = np.nan, np.nan
    with pytest.raises(DataError, match=r"no two samples.*600 rows without an output"):
        read(T, y)


def test_the_last_input_may_be_missing(read):
    data = read(T, u=np.append(U[:-1], np.nan))
    assert_episodes(data, (Y, U))
    assert len(data.notes) == 1


def test_a_clock_that_starts_again_splits(read):
    data = read(np.concatenate([T[:3], T[:297], T[:300]]))
    assert_episodes(data, *pieces((0, 3), (3, 300), (300, ROWS)))
    assert said(data, "2 places", "starts again")


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (np.arange(ROWS)[::-1], "newest first"),
        (np.r_[0:50, 51, 50, 52:ROWS], "out of order"),
        (np.r_[0:50, 49, 49:ROWS], "2 rows logged twice"),
        (np.arange(ROWS).repeat(2), "600 rows logged twice"),
    ],
)
def test_shuffled_and_copied_rows_are_put_right(read, rows, note):
    data = read(T[rows], Y[rows], U[rows])
    assert_episodes(data, (Y, U))
    assert said(data, note)


def test_rows_in_order_are_not_sorted_by_swapped_stamps(read):
    data = read(T[np.r_[0:50, 51, 50, 52:ROWS]])
    assert_episodes(data, (Y, U))
    assert said(data, "1 row in place")


def test_a_longer_sample_time_picks_outputs_and_averages_inputs(read):
    (episode,) = read(T, dt=0.2).episodes
    np.testing.assert_array_equal(episode.outputs, Y[::4])
    np.testing.assert_allclose(episode.inputs[:-1, 0], U.reshape(-1, 4).mean(axis=1)[:-1])


def test_a_longer_sample_time_falls_in_with_a_slow_input(read):
    data = read(T[2:], Y[2:], U[::4].repeat(4)[2:], dt=0.2)
    assert_episodes(data, (Y[4::4], U[4::4]), sample_time=0.2)


def test_a_shorter_sample_time_is_refused(read):
    with pytest.raises(DataError, match=r"every 0\.05 s.*would make samples up"):
        read(T, dt=0.01)


@pytest.mark.parametrize("offset", [0, 0.002])
def test_a_slow_command_with_empty_cells_is_held(read, offset):
    t = np.concatenate([T, T[::5] + offset])
    y = np.concatenate([Y, np.full((ROWS // 5, 2), np.nan)])
    u = np.concatenate([np.full(ROWS, np.nan), U[::5, 0]])
    order = np.argsort(t, kind="stable")
    data = read(t[order], y[order], u[order])
    assert_episodes(data, (Y, U[::5].repeat(5)))
    assert said(data, "different times")


def test_episodes_at_different_rates_are_not_mixed(tmp_path):
    t = np.concatenate([T[:400], 2 * T[:200]])
    path = write_csv(tmp_path / "log.csv", episode=np.arange(ROWS) // 400, t=t, y=wave(t), u=U)
    with pytest.raises(DataError, match=r"dt=0\.1"):
        read_data(path)
    assert_follows_wave(read_data(path, dt=0.1), 1e-12)


def test_an_absurd_stamp_in_a_short_episode_costs_only_that_episode(tmp_path):
    y, u = run(43)
    times, episodes = np.r_[np.arange(40) * 0.05, 0, 4e10, 9e10], np.r_[np.zeros(40), 1, 1, 1]
    path = write_csv(tmp_path / "a.csv", episode=episodes, t=times, y=y[:, 0], u=u)
    assert [len(episode) for episode in read_data(path, dt=0.1).episodes] == [20]
