import math

import numpy as np

from koopman_core.measurements import Assembler


def test_a_nan_is_passed_on():
    assert np.isnan(Assembler(["a"]).add(1, {"a": math.nan}).values).all()


def test_measurements_stop_when_one_of_two_publishers_does():
    assembler = Assembler(["a", "b"])
    assert assembler.add(1, {"a": 1}) is None
    assert assembler.add(2, {"a": 2}) is None
    assert assembler.add(3, {"b": 3}).values.tolist() == [2, 3]
    assert [assembler.add(stamp, {"a": 4}) for stamp in (4, 5)] == [None, None]
    assert assembler.add(6, {}) is None
    assert assembler.lack() == "nothing new for b"


def test_publishers_that_share_stamps_fall_into_step():
    assembler = Assembler(["a", "b"])
    assembler.add(0, {"b": 0})
    results = [assembler.add(k, {name: k}) for k in (1, 2, 3) for name in "ab"]
    assert [m.values.tolist() for m in results if m] == [[1, 0], [2, 2], [3, 3]]


def test_a_coarse_clock_loses_no_measurement():
    assembler = Assembler(["a"])
    assert [assembler.add(7, {"a": k}).values[0] for k in range(3)] == [0, 1, 2]


def test_the_slowest_topic_sets_the_pace_and_a_stuck_clock_stops_it():
    assembler, results = Assembler(["slow", "fast"], max_skew=0.1), []
    for ms in range(1, 1000):
        if ms % 7 == 0:
            results.append(assembler.add(min(ms, 490) * 10**6, {"fast": ms}, "/imu"))
        if ms % 50 == 0:
            results.append(assembler.add(ms * 10**6, {"slow": ms}, "/odom"))
    found = [(m.stamp // 10**6, *m.values) for m in results if m]
    assert found[:6] == [(ms, ms, ms - ms % 7) for ms in range(50, 350, 50)]
    assert found[-1][0] == 550
    assert "/imu is stamped 0.46 s behind /odom" in assembler.lack()
