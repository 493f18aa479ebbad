from types import SimpleNamespace

from koopman_id import read_data
from koopman_mpc.nodes.progress import Progress
from koopman_mpc.supervision.decision import State
from koopman_mpc.supervision.trajectory import Trajectory

TRAJECTORY = Trajectory.from_points(0, ["a"], [0, 10 * 10**9], [[0.0], [10.0]])
STALE = SimpleNamespace(state=State.SAFE, reference_id=0, reference=[])
HOLDING = SimpleNamespace(state=State.HOLDING, reference_id=0, reference=[0.0])


def at(time, missed=7):
    return SimpleNamespace(
        state=State.TRACKING,
        reference_id=TRAJECTORY.checksum,
        reference_time=time,
        reference_began=time == 0,
        reference=[time],
        measurement=[time / 2],
        error=time / 2,
        command=[time**2],
        missed_deadlines=missed,
        output_names=["a"],
        tracked=["a"],
        input_names=["u"],
    )


def progress_after(*statuses):
    progress = Progress(TRAJECTORY)
    for status in statuses:
        progress.add(status)
    return progress


def test_only_the_steps_along_the_trajectory_count():
    progress = progress_after(HOLDING, STALE, at(0), STALE, at(8, missed=9), at(10), at(11))
    assert (progress.finished, progress.abandoned) == (True, False)
    assert progress.summary() == (
        "mean error 3, max error 5 over 3 steps; 2 missed deadlines, 1 safe commands"
    )


def test_an_earlier_run_of_the_same_trajectory_does_not_count():
    assert not progress_after(at(40)).finished
    assert "over 2 steps" in progress_after(at(5), at(0), at(10)).summary()


def test_a_controller_that_turns_to_something_else_has_abandoned_it():
    assert progress_after(at(0), HOLDING).abandoned


def test_a_gap_in_the_log_starts_a_new_episode(tmp_path):
    progress_after(*map(at, [0, 1, 2, 3, 7, 8, 9, 10])).write(tmp_path / "run.csv")
    episodes = read_data([tmp_path / "run.csv"], lag=0).episodes
    assert [episode.inputs[:3, 0].tolist() for episode in episodes] == [[0, 1, 4], [49, 64, 81]]


def test_a_run_of_mostly_safe_commands_was_not_in_control():
    assert progress_after(at(0), at(1), STALE, at(10)).was_in_control
    assert not progress_after(at(0), STALE, STALE, at(10)).was_in_control
