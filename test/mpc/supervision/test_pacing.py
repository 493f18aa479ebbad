import numpy as np
import pytest

from koopman_mpc.supervision.pacing import Pacer

PERIOD = 50_000_000
EPOCH = 1_800_000_000 * 10**9


def stream(hertz, seconds=100, jitter=0.0):
    times = np.arange(hertz * seconds) / hertz
    times += np.random.default_rng(0).uniform(-jitter, jitter, len(times))
    return [EPOCH + round(time * 1e9) for time in times]


def paced(stamps):
    pacer = Pacer(PERIOD)
    periods = np.array([pacer.periods(stamp) for stamp in stamps])
    return np.array(stamps)[periods > 0], periods


@pytest.mark.parametrize("hertz", [30, 50, 125, 333, 500, 1000])
def test_a_faster_stream_is_thinned_to_the_sample_time(hertz):
    picked, periods = paced(stream(hertz, jitter=0.1 / hertz))
    assert periods.max() == 1
    assert np.diff(picked).mean() == pytest.approx(PERIOD, rel=0.01)
    assert np.abs(np.diff(picked) - PERIOD).max() <= 1.2e9 / hertz


@pytest.mark.parametrize("hertz", [19.9, 20, 20.1])
def test_a_stream_at_the_sample_time_is_taken_whole_despite_drift_and_jitter(hertz):
    _, periods = paced(stream(hertz, jitter=0.008))
    assert set(periods) == {1}


@pytest.mark.parametrize("lost", [1, 2, 40])
def test_lost_periods_are_counted(lost):
    stamps = stream(20, seconds=5)
    _, periods = paced(stamps[:10] + stamps[10 + lost :])
    assert periods[10] == lost + 1
    assert periods.sum() == len(stamps)
