import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_core.measurements import Measurement
from koopman_id import DataError, KoopmanError
from koopman_mpc import Controller, Problem
from koopman_mpc.supervision.decision import State
from koopman_mpc.supervision.health import Health, Level
from koopman_mpc.supervision.settings import NodeSettings
from koopman_mpc.supervision.supervisor import Supervisor
from koopman_mpc.supervision.trajectory import Trajectory
from test.mpc.joints import JOINTS, OUTPUTS, advance, joint_model

S = 10**9
PERIOD = S // 20
SAFE = [0.25, -0.5]
PROBLEM = Problem(input_min=-1, input_max=1, safe_command=SAFE)


@pytest.fixture(scope="module")
def model():
    return joint_model(delays=1)


class Loop:
    """A supervisor closed around the two joints."""

    def __init__(self, model, start_from=(), **changes):
        self.warnings = []
        self.problem = replace(PROBLEM, **changes)
        controller = Controller(model, self.problem)
        self.supervisor = Supervisor(controller, warn=self.warnings.append, start_from=start_from)
        self.stamp, self.position = 100 * S, np.array([0.1, 0.2])

    def step(self, count=1, values=None, age=0.0):
        for _ in range(count):
            self.stamp += PERIOD
            measured = self.position if values is None else np.array(values, dtype=float)
            decision = self.supervisor.measure(Measurement(self.stamp, measured), age)
            if decision:
                self.position = advance(self.position, decision.command)
        return decision

    def go_to(self, point, seconds=0, names=JOINTS):
        trajectory = Trajectory.from_points(0, names, [seconds * S], [point])
        self.supervisor.follow(trajectory.accepted(OUTPUTS, self.stamp))


def test_no_fault_commands_a_robot_that_was_never_measured(model):
    loop = Loop(model)
    assert loop.supervisor.stop("stale") is None
    assert loop.supervisor.release("deactivated") is None
    assert loop.step(values=[math.nan, 0]) is None
    assert loop.step(age=0.2) is None
    assert "shoulder.position is not finite" in loop.warnings[0]
    assert "stamped 0.200 s ago" in loop.warnings[1]


def test_it_holds_its_place_and_then_the_last_point_of_a_reference(model):
    loop = Loop(model)
    assert loop.step(30).state is State.HOLDING
    assert loop.position == pytest.approx([0.1, 0.2], abs=1e-3)
    loop.go_to([0.5, -0.4], seconds=1)
    assert loop.step(11).goal.point == pytest.approx([0.3, -0.1], abs=1e-3)
    assert loop.step(40).state is State.TRACKING
    assert loop.position == pytest.approx([0.5, -0.4], abs=1e-3)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_measurement_that_is_not_finite_gets_the_safe_command_at_once(model, bad):
    loop = Loop(model, input_rate=0.1)
    loop.step(3)
    decision = loop.step(values=[0, bad])
    assert (decision.state, decision.command.tolist()) == (State.SAFE, SAFE)
    assert decision.reason == "the measurement of elbow.position is not finite"


def test_a_set_point_is_held_rather_than_zeroed(model):
    loop = Loop(model, safe_mode="hold")
    last = loop.step(30).command
    assert last == pytest.approx([0.1, 0.2], abs=1e-3)
    assert loop.supervisor.stop("stale").command.tolist() == last.tolist()


def test_recovery_is_the_first_step_of_a_new_controller(model):
    loop = Loop(model, delay=2)
    loop.go_to([0.5, -0.4])
    loop.step(5)
    loop.supervisor.stop("stale")
    recovered = loop.step(values=[0.45, -0.35])
    new = Controller(model, loop.problem)
    new.reset(SAFE)
    assert recovered.command == pytest.approx(new.step([0.45, -0.35], [0.5, -0.4]).command)
    assert (recovered.reset, recovered.last_command.tolist()) == (True, SAFE)


def test_the_third_solve_in_a_row_without_a_plan_gives_the_safe_command(model):
    loop = Loop(model, deadline=1e-12)
    decisions = [loop.step() for _ in range(4)]
    assert [d.state is State.SAFE for d in decisions] == [False, False, True, True]
    assert (decisions[2].reason, decisions[2].command.tolist()) == ("solves keep being late", SAFE)
    loop.supervisor.replace(Controller(model, PROBLEM))
    assert loop.step().state is State.HOLDING


def test_old_and_repeated_stamps_are_passed_over(model):
    loop = Loop(model)
    loop.step(3)
    for back in (0, 2 * PERIOD):
        assert loop.supervisor.measure(Measurement(loop.stamp - back, loop.position)) is None
    assert not loop.step().reset


def test_a_clock_that_jumps_back_ends_the_reference(model):
    loop = Loop(model)
    loop.go_to([0.5, -0.4], seconds=5)
    loop.step(3)
    loop.stamp -= 10 * S + PERIOD
    assert loop.step().reason == "the clock jumped back by 10.000 s"
    assert loop.step().state is State.HOLDING
    assert loop.warnings == ["dropped the reference, as the clock jumped back by 10.000 s"]


def test_gaps_are_counted_and_a_long_one_resets_the_history(model):
    loop = Loop(model)
    loop.step(3)
    resets = []
    for lost in (1, 5):
        loop.stamp += lost * PERIOD
        resets.append(loop.step().reset)
    assert (resets, loop.supervisor.skipped) == ([False, True], 6)


def test_after_a_release_it_holds_wherever_the_robot_has_been_moved(model):
    loop = Loop(model)
    loop.go_to([0.5, -0.4])
    loop.step(3)
    assert loop.supervisor.release("deactivated").command.tolist() == SAFE
    assert loop.supervisor.stop("stale") is None
    assert loop.step(values=[-0.3, 0.3]).goal.point.tolist() == [-0.3, 0.3]


def test_a_reference_without_a_tracked_output_leaves_the_present_one(model):
    loop = Loop(model)
    loop.go_to([0.5, -0.4])
    with pytest.raises(DataError, match="no positions for the tracked elbow"):
        loop.go_to([0.0], names=["shoulder"])
    assert loop.step().goal.point.tolist() == [0.5, -0.4]


@pytest.mark.parametrize("observer", ["none", "kalman"])
def test_a_hand_over_to_the_same_settings_changes_no_command(model, observer):
    commands = []
    for hand_over in (False, True):
        loop = Loop(model, delay=1, observer=observer)
        loop.go_to([0.5, -0.4], seconds=1)
        loop.step(5)
        if hand_over:
            loop.supervisor.replace(Controller(replace(model), loop.problem))
        commands.append([loop.step().command for _ in range(5)])
    np.testing.assert_allclose(*commands, atol=1e-9)


def test_new_bounds_hold_even_for_a_held_set_point(model):
    loop = Loop(model, safe_mode="hold", safe_command=())
    loop.go_to([0.9, 0.9])
    loop.step(3)
    loop.supervisor.replace(Controller(model, replace(loop.problem, input_max=0.3)))
    assert loop.supervisor.stop("stale").command.tolist() == [0.3, 0.3]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-9, 9), st.floats(), st.floats()), min_size=5, max_size=20))
def test_no_measurements_can_bring_about_a_command_out_of_bounds(model, events):
    loop, health = Loop(model, bounded_outputs=OUTPUTS, output_max=0.5), Health()
    loop.step()
    for jump, *values in events:
        loop.stamp += jump * PERIOD
        if decision := loop.step(values=values):
            assert np.all(np.abs(decision.command) <= 1)
            health.record(decision, decision.error, 0.0, 0)
            health.report("")


def test_a_short_fault_shows_in_the_next_report_only(model):
    loop, health = Loop(model), Health()

    def report(*measured):
        for values in measured:
            decision = loop.step(values=values)
            health.record(decision, decision.error, 0.001, 0)
        return health.report("inactive")

    assert report()[:2] == (Level.WARN, "inactive")
    assert report([0, 0], [math.nan, 0], [0, 0]).level is Level.ERROR
    assert report([0, 0])[:2] == (Level.OK, "holding")
    level, _, values = report([30, 40])
    assert (level, values["tracking error"], values["solver"]) == (Level.WARN, "50", "ok")
    assert "elbow.position" in values["outside the training range"]


def test_a_passed_bound_a_missed_deadline_and_a_rival_are_reported(model):
    decision, health = Loop(model, bounded_outputs=OUTPUTS[1:], output_max=0.05).step(), Health()
    health.record(decision, decision.error, 0.001, missed=1)
    level, message, values = health.report("", contested=True)
    assert (level, values["output bound violation"]) == (Level.WARN, "0.15")
    assert message == (
        "holding; missed a deadline; beyond an output bound; another node also publishes commands"
    )


def test_an_input_that_stays_at_its_bound_is_reported(model):
    loop, health = Loop(model), Health()
    loop.go_to([1.2, 0])
    for _ in range(12):
        health.record(loop.step(), 0.0, 0.001, 0)
    assert health.report("")[:2] == (Level.WARN, "tracking; shoulder stayed at an input bound")


def test_set_points_and_the_lead_in_start_over_from_the_first_true_measurement(model):
    loop = Loop(model, start_from=JOINTS, safe_mode="hold", input_rate=0.5)
    loop.step(20, values=[0, 0])
    loop.go_to([0.8, 0.0], seconds=100)
    restarted = loop.step(3, values=[0.8, -0.3])
    assert (restarted.reset, restarted.goal.began) == (True, True)
    np.testing.assert_allclose(
        [restarted.command, restarted.goal.point], [[0.8, -0.3]] * 2, atol=0.01
    )


def test_a_stalled_servo_waits_on_the_safe_command_and_can_be_resumed(model):
    loop = Loop(model, start_from=JOINTS, safe_mode="hold")
    stuck = loop.step(20).measurement
    loop.go_to([0.8, 0.2], seconds=2)
    stalled = loop.step(40, values=stuck)
    assert (stalled.state, loop.supervisor.fault) == (State.SAFE, "")
    assert "no response of shoulder.position" in stalled.reason
    np.testing.assert_allclose(stalled.command, stuck, atol=0.1)
    assert loop.supervisor.resume()
    assert loop.step(values=stuck).state is State.HOLDING


def test_a_fault_outlasts_silence_and_a_new_controller_but_not_a_release(model):
    loop = Loop(model)
    loop.step(20)
    assert "jumped" in loop.step(6, values=[0.1, 5.0]).reason
    loop.supervisor.stop("stale")
    loop.supervisor.replace(Controller(model, loop.problem))
    assert list(loop.step(3).command) == SAFE
    loop.supervisor.release("deactivated")
    assert loop.step().state is State.HOLDING


def test_holding_its_place_means_standing_still():
    loop = Loop(joint_model(outputs=("wheel.position", "wheel.velocity")))
    assert loop.step().goal.point.tolist() == [0.1, 0.0]


def test_set_points_start_where_the_robot_stands_or_not_at_all():
    wrong = joint_model()
    wrong = replace(wrong, B=-wrong.B)  # as a model can be, far from its data
    loop = Loop(wrong, JOINTS, safe_mode="hold", safe_command=(), input_rate=1.0)
    assert loop.step(values=[0.9, 1.7]) is None
    assert "elbow is 1.7, so a command within -1 to 1 would be a jump" in loop.supervisor.objection
    assert loop.supervisor.stop("stale") is None
    for place in ([0.9, -0.8], [-0.5, 0.6]):
        assert loop.step(values=place).command == pytest.approx(place, abs=0.0501)
        loop.supervisor.release("deactivated")


def test_set_points_resume_from_where_the_robot_was_moved_to(model):
    loop = Loop(model, JOINTS, safe_mode="hold", safe_command=(), input_rate=1.0)
    held = loop.step(5).command
    assert loop.supervisor.stop("stale").command.tolist() == held.tolist()
    assert loop.step(values=[3.0, 0]).state is State.SAFE
    assert loop.step(values=[-0.9, 0.8]).command == pytest.approx([-0.9, 0.8], abs=0.0501)


def test_new_bounds_that_would_make_a_set_point_jump_are_refused(model):
    loop = Loop(model, JOINTS, safe_mode="hold", safe_command=())
    loop.step(5)
    with pytest.raises(KoopmanError, match="would be a jump"):
        loop.supervisor.replace(Controller(model, replace(loop.problem, input_max=-0.5)))
    assert loop.step().command == pytest.approx([0.1, 0.2], abs=0.01)


def test_a_joint_of_a_set_point_robot_may_go_untracked_only_if_nothing_pulls_it(model):
    settings, problem = NodeSettings(start_from=JOINTS), Problem(safe_mode="hold")
    settings.check(model, problem, OUTPUTS)
    settings.check(model, replace(problem, input_weight=0), OUTPUTS[:1])
    with pytest.raises(KoopmanError, match=r"would pull elbow\.position to zero"):
        settings.check(model, problem, OUTPUTS[:1])


def test_an_angle_is_led_the_short_way_round():
    trajectory = Trajectory.from_points(0, ["yaw", "x"], [S, 2 * S], [[-3, -3], [3.3, 3.3]])
    path = trajectory.begun(0, np.array([3.0, 3.0]), angles=["yaw"]).reference
    np.testing.assert_allclose(path.values.T, [[3, 2 * math.pi - 3, 3.3], [3, -3, 3.3]])


def test_stamps_from_the_future_are_acted_on_with_a_warning(model):
    loop = Loop(model)
    assert loop.step(age=-3.0)
    assert "stamped 3.000 s ahead" in loop.warnings[0]
