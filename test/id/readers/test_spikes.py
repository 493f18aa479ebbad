"""Glitches are left out; whatever a robot really does stays."""

import numpy as np
import pytest
from scipy.signal import lfilter

from koopman_id import Dataset, fit, read_data, validate
from test.id.bags import robot, signal, write_bag
from test.id.logs import assert_episodes, run, said

Y, U = run(600)
K = np.arange(600)
NOISE = np.random.default_rng(0).normal(size=(600, 2))
SLOW = np.sin(K / 40) + 0.002 * NOISE[:, 0]


def read(outputs, inputs=U, **options):
    return read_data(Dataset.from_arrays(outputs, inputs, 0.05), lag=0, **options)


def left_out(data):
    kept = np.concatenate([np.round(episode.times / 0.05) for episode in data.episodes])
    return np.setdiff1d(K, kept).tolist()


def bouncing(restitution):
    """Height, speed and the floor's force."""
    height, speed, rows = 3.0, 0.0, []
    for _ in K:
        hit = height < 0 and speed < 0
        change = -(1 + restitution) * speed if hit else -0.05
        rows.append([height, speed, change * hit / 0.005])
        speed += change
        height += 0.005 * speed
    return np.array(rows) + 0.003 * NOISE[:, [0, 1, 0]]


@pytest.mark.parametrize(
    ("rows", "values"),
    [
        ([300], 40),
        ([0, 599], -9999),
        ([100, 101], [125, -125]),
        ([100, 101, 102], 65535),
        ([100, 101, 102, 103], [125, -114, 126, -125]),
        ([50, 200, 410], [30, -3e4, 1e300]),
        (list(range(10, 600, 37)), 50),
    ],
)
def test_spikes_are_left_out_unless_they_are_wanted(rows, values):
    outputs = Y.copy()
    outputs[rows, 1] = values
    data = read(outputs)
    assert left_out(data) == rows
    assert said(data, f"left out {len(rows)} isolated impossible", "of y2", "keep_spikes=True")
    assert_episodes(read(outputs, keep_spikes=True), (outputs, U))


def test_a_dropout_within_the_range_of_a_slow_signal_is_a_spike_and_so_is_a_whole_bad_row():
    outputs = np.column_stack([SLOW, np.cos(K / 50) + 2])
    outputs[[60, 190]] = 0
    assert left_out(read(outputs)) == [60, 190]


def test_the_wrap_of_an_angle_does_not_excuse_the_spike_in_its_derived_rate():
    yaw = (K / 25 + 0.01 * SLOW + np.pi) % (2 * np.pi) - np.pi
    rate = np.diff(yaw, prepend=-0.04) / 0.05
    assert left_out(read(np.column_stack([yaw, rate]))) == np.flatnonzero(rate < -100).tolist()


def test_a_spike_is_found_beside_a_real_step():
    outputs = SLOW + 3 * (K > 250)
    outputs[400] = 100
    assert left_out(read(outputs)) == [400]


PULSES = 1.0 * np.isin(K, [90, 260, 480])
REAL = {
    "step": SLOW + 50 * (K > 300),
    "plateau": SLOW + 50 * (abs(K - 300) < 5),
    "half sine": SLOW + np.convolve(PULSES, [30, 50, 25], "same"),
    "decay": SLOW + lfilter([80], [1, -0.4], PULSES),
    "ringing": SLOW + lfilter([80], [1, 0.9, 0.45], PULSES),
    "bounces": bouncing(0.8),
    "bounces without the speed": bouncing(0.6)[:, [0, 2]],
    "one hit": np.column_stack([0.01 * NOISE[:, 0] + 90 * (K == 300), SLOW - 0.5 * (K > 300)]),
    "event flag": PULSES,
    "encoder flicker": np.round(3 * SLOW * (K < 100)) + PULSES,
    "angle at its wrap": (np.pi - 0.02 + 0.01 * NOISE[:, 0] + np.pi) % (2 * np.pi) - np.pi,
    "heavy tails": np.random.default_rng(1).standard_t(3, (600, 4)),
}


@pytest.mark.parametrize("name", REAL)
def test_what_is_real_stays(name):
    assert_episodes(read(REAL[name]), (REAL[name], U))


def test_the_prompt_answer_to_a_pulse_of_the_input_stays():
    outputs = 5 * np.roll(PULSES, 1) + 0.01 * NOISE[:, 0]
    assert_episodes(read(outputs, PULSES), (outputs, PULSES))


def test_a_spike_on_another_clock_is_removed_before_interpolation_spreads_it(tmp_path):
    rate = np.sin(np.arange(330) / 20)
    rate[150] = 500
    gyro = [("/gyro", t, signal(t, ["rate"], [r])) for t, r in zip(1 + K / 21, rate, strict=False)]
    bag = write_bag(tmp_path / "bag", [*robot(Y[:300], U), *gyro])
    data = read_data(bag, outputs=["hip", "rate"])
    assert max(np.abs(episode.outputs[:, 1]).max() for episode in data.episodes) <= 1
    assert data.snapshots > 290


@pytest.mark.parametrize("others", [[], ["/odom.orientation"]])
def test_a_real_turtlebots_yaw_rate_is_mended(shared_data, others):
    outputs = ["/odom.twist.angular.z", "/odom.twist.linear.x", *others]
    data = read_data(shared_data / "logs/turtlebot_spikes", inputs="/cmd_vel", outputs=outputs)
    assert said(data, "left out 5 isolated")
    assert max(np.abs(episode.outputs[:, 0]).max() for episode in data.episodes) < 0.85
    if not others:
        assert validate(fit(data, "linear", degree=1), data).rmse < 0.1
