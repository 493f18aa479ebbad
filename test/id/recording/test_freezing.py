"""Frozen drivers are found, and robots that merely rest are not accused."""

from dataclasses import dataclass

import numpy as np
import pytest

from koopman_core.measurements import Measurement
from koopman_id import Excitation
from koopman_id.recording.freezing import FreezeWatch
from koopman_id.recording.pairing import Pairing
from koopman_id.recording.recording import Recording

SAMPLE, TICK = 0.04, 0.004
NAMES = ("a.position", "b.position", "a.velocity", "b.velocity", "gripper", "swinging")


@dataclass
class Arm:
    """Two geared joints, a gripper that closes once, and a passive joint that swings itself out."""

    friction: float = 0.0  # Of the greatest torque.
    resolution: float = 0.0
    end_stop: float = np.inf
    ticks: int = 5  # From one message to the next.
    jitter: float = 0.0  # In the commands, as under feedback.
    columns: tuple = (0, 1, 2, 3, 4, 5)

    def run(self, samples, seed, frozen=(), at=0):
        """Measurements and commands, in the order sent. The `frozen` stop at that sample."""
        excitation = Excitation([-1, -1], [1, 1], seed, max_step=0.4)
        random = np.random.default_rng(seed)
        q, v, u, values = [0.3, -0.2], [0.0, 0.0], [0.0, 0.0], np.zeros(6)
        for tick in range(samples * 10):
            for j, inertia in enumerate((0.1, 0.04)):
                v[j] += TICK * (u[j] - 0.6 * q[j] - 0.3 * v[j]) / inertia
                grip = TICK * self.friction / inertia
                v[j] -= min(max(v[j], -grip), grip)
                q[j] += TICK * v[j]
                if abs(q[j]) > self.end_stop:
                    q[j], v[j] = np.copysign(self.end_stop, q[j]), 0.0
            if tick % self.ticks == 0:
                t = tick * TICK
                swing = round(np.exp(-t / 2) * np.cos(6 * t), 3)
                fresh = np.array([*q, *v, min(t, 1.5), swing])
                if self.resolution:
                    steps = self.resolution / np.array([1, 1, SAMPLE, SAMPLE, 1, 1])
                    fresh = np.round(fresh / steps) * steps
                values = np.where(np.isin(range(6), frozen) & (tick > at * 10), values, fresh)
                yield Measurement(round(t * 1e9) + 1, values[list(self.columns)])
            if tick % 10 == 0:
                u = (excitation.next() + random.normal(0, self.jitter, 2)).tolist()
                yield np.array(u)

    def alarm(self, samples, seed, **fault):
        """When it comes in seconds, and what it says."""
        watch = FreezeWatch([NAMES[column] for column in self.columns], SAMPLE)
        for event in self.run(samples, seed, **fault):
            if not isinstance(event, Measurement):
                watch.command(event)
                continue
            watch.measure(event)
            if watch.is_frozen:
                return event.stamp / 1e9, watch.verdict()
        return None


@pytest.mark.parametrize(
    "arm",
    [
        Arm(friction=0.1, resolution=0.0015),
        Arm(friction=0.4, columns=(0, 2)),
        Arm(friction=0.3, resolution=0.02, ticks=10),
        Arm(end_stop=0.3),
        Arm(friction=0.2, jitter=0.5, ticks=10),
    ],
)
def test_no_alarm_on_friction_coarse_encoders_end_stops_or_joints_at_rest(arm):
    assert arm.alarm(500, seed=1) is None


@pytest.mark.parametrize(
    ("arm", "frozen", "within"),
    [
        (Arm(), range(6), 1.5),
        (Arm(ticks=10), range(6), 1.5),
        (Arm(friction=0.1, resolution=0.0015), range(6), 5),
        (Arm(), (1, 3), 2.5),
        (Arm(ticks=10, columns=(0, 1)), (1,), 5),
    ],
)
def test_a_freeze_is_found_and_named(arm, frozen, within):
    when, verdict = arm.alarm(500, seed=2, frozen=frozen, at=250)
    assert 10 < when < 10 + within
    assert "b.position" in verdict
    assert len(frozen) == 6 or "a.position" not in verdict


def test_a_driver_that_never_came_alive_is_found():
    assert Arm(columns=(0, 1)).alarm(600, seed=0, frozen=range(6), at=-1)[0] < 20


@pytest.mark.parametrize("samples", [254, 320])
def test_nothing_frozen_is_recorded_however_soon_the_recording_ends(samples):
    recording, kept = Recording(Pairing(SAMPLE, 3 * SAMPLE)), []
    recording.freezing = FreezeWatch(NAMES, SAMPLE)
    for sent, event in enumerate(Arm().run(samples, 3, frozen=(1, 3), at=250)):
        take = recording.measure if isinstance(event, Measurement) else recording.command
        kept += take(sent, event)
    assert len(kept + recording.finish()) == 250


def test_a_robot_that_sticks_loses_no_data():
    recording, kept = Recording(Pairing(SAMPLE, 3 * SAMPLE)), []
    recording.freezing = FreezeWatch(NAMES, SAMPLE)
    for sent, event in enumerate(Arm(friction=0.2, resolution=0.002).run(300, 3)):
        take = recording.measure if isinstance(event, Measurement) else recording.command
        kept += take(sent, event)
    kept += recording.finish()
    assert [t.before.stamp for t in kept[:290]] == [40_000_000 * k + 1 for k in range(290)]
    assert kept[-1].episode == 0
