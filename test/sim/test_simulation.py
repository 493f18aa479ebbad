import math

import numpy as np
import pytest

from arm_sim.arm import Arm
from arm_sim.plants import get_plant
from arm_sim.simulation import Simulation

PERIOD = 50_000_000
PUSH = [1.0, -0.5, 0.2]


def test_a_stale_torque_drops_to_zero():
    with Arm(get_plant("arm")) as arm, Arm(get_plant("arm")) as twin:
        simulation = Simulation(arm, 0, command_timeout=0.15)
        assert simulation.command(PUSH)
        for torque in [PUSH] * 3 + [[0, 0, 0]] * 3:
            simulation.step()
            twin.step(torque)
        assert simulation.outputs.tolist() == twin.outputs().tolist()
        assert simulation.dropped_at == 3 * PERIOD


@pytest.mark.parametrize("last", [None, [1.0], [], [0, math.nan, 0], [0, 0, -math.inf]])
def test_a_stale_or_invalid_set_point_stops_the_arm_where_it_is(last):
    with Arm(get_plant("arm_servo")) as arm:
        simulation = Simulation(arm, 0, command_timeout=0.5 if last is None else math.inf)
        simulation.command([2.5, 0.5, 0.5])
        simulation.catch_up(10 * PERIOD)
        pose = arm.angles.copy()
        assert last is None or not simulation.command(last)
        simulation.catch_up(30 * PERIOD)
        assert pose[0] > 0.8
        assert arm.angles == pytest.approx(pose, abs=0.03)


def test_it_keeps_up_with_a_clock_and_survives_its_jumps():
    with Arm(get_plant("arm")) as arm:
        simulation = Simulation(arm, 100 * PERIOD, command_timeout=0.15)
        for now, due, stamp in [(100.9, False, 100), (103.2, True, 103), (7, True, 7)]:
            assert simulation.catch_up(round(now * PERIOD)) == due
            assert simulation.stamp == stamp * PERIOD
        assert simulation.catch_up(10**18)
        assert simulation.stamp == 10**18


def test_a_reset_leaves_a_gap_and_no_command():
    with Arm(get_plant("arm")) as arm:
        simulation = Simulation(arm, 0, command_timeout=math.inf)
        simulation.command(PUSH)
        simulation.step()
        simulation.reset()
        assert simulation.stamp == 3 * PERIOD
        simulation.step()
        assert np.abs(arm.angles).max() < 1e-9
