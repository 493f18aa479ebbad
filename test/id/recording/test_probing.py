import math
from dataclasses import replace

import numpy as np
import pytest

from koopman_core.errors import KoopmanError, SettingError
from koopman_core.measurements import Measurement
from koopman_id.recording.probing import Probing, ProbingSettings

MS = 1_000_000
TORQUES = ProbingSettings(
    snapshots=200,
    input_min=(-1.0, 2.0),
    input_max=(1.0, 3.0),
    input_rate=(4.0,),
    bounded_outputs=("a", "b"),
    output_max=(9.0,),
)


def run(probing, every=50, values=(0.5, 7.0)):
    answers = {}
    for ms in range(0, 100_000, every):
        command = probing.answer(Measurement(ms * MS, np.array(values)))
        if command is not None:
            answers[ms] = command
        if probing.finished:
            return np.array(list(answers)), np.array(list(answers.values()))
    raise AssertionError("it never finished")


@pytest.mark.parametrize("every", [2, 8, 50])
def test_commands_keep_the_sample_time_the_bounds_and_the_rate_from_zero_to_zero(every):
    times, commands = run(Probing(TORQUES), every)
    assert np.abs(times - 50 * np.arange(len(times))).max() <= every / 2
    assert np.abs(np.diff(commands, axis=0, prepend=[[0, 0]])).max() == pytest.approx(0.2)
    assert np.all((commands[10:200] >= [-1, 2]) & (commands[10:200] <= [1, 3]))
    assert commands[:200].std(axis=0).min() > 0.1
    assert commands[-1].tolist() == [0, 0]


def test_set_points_start_where_the_robot_is_and_end_where_they_are():
    probing = Probing(replace(TORQUES, safe_mode="hold", start_from=("a", "b")))
    _, commands = run(probing)
    assert commands[0] == pytest.approx([0.5, 7.0], abs=0.2001)
    assert commands[-1].tolist() == commands[-2].tolist() == probing.stop().tolist()


def test_the_seed_decides_the_commands():
    first, again, other = (run(Probing(replace(TORQUES, seed=seed)))[1] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:200], other[:200])


@pytest.mark.parametrize(
    ("ms", "values", "reason"),
    [(1002, [0, 9.5], "b is 9.5"), (1002, [math.nan, 0], "not finite"), (10, [0, 0], "jumped")],
)
def test_a_fault_between_samples_stops_it(ms, values, reason):
    probing = Probing(replace(TORQUES, safe_command=(0.25,)))
    assert probing.stop() is None
    probing.answer(Measurement(1000 * MS, np.zeros(2)))
    with pytest.raises(KoopmanError, match=reason):
        probing.answer(Measurement(ms * MS, np.array(values)))
    assert probing.stop().tolist() == [0.25, 0.25]


@pytest.mark.parametrize(
    "change",
    [
        {"input_min": ()},
        {"input_max": (1.0, math.inf)},
        {"input_max": (1.0, 0.0)},
        {"input_rate": (1.0, 1.0, 1.0)},
        {"input_rate": (0.0,)},
        {"bounded_outputs": ()},
        {"output_max": ()},
        {"safe_mode": "hold"},
        {"safe_mode": "hold", "safe_command": (0.0,)},
        {"start_from": ("a", "b")},
        {"safe_command": (math.inf,)},
        {"start_from": ("a",)},
    ],
)
def test_settings_that_cannot_work_are_refused(change):
    with pytest.raises(SettingError):
        Probing(replace(TORQUES, **change))
