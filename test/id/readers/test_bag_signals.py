"""Choosing the signals of a bag, and pairing them in time."""

import numpy as np
import pytest

from koopman_core.errors import DataError, SettingError
from koopman_id.data.episodes import Dataset
from koopman_id.readers import read_data
from test.id.bags import (
    WALL,
    build,
    command,
    floats,
    header,
    joint_state,
    odometry,
    robot,
    signal,
    time,
    trajectory,
    twist,
    write_bag,
)
from test.id.logs import assert_episodes, run, said

Y, U = run(80)
T = 1 + 0.05 * np.arange(80)
JOINTS = ["hip", "knee"]


@pytest.fixture
def read(tmp_path):
    return lambda messages, **options: read_data(write_bag(tmp_path / "bag", messages), **options)


def states(stamps=T, received=T, y=Y):
    items = zip(stamps, received, y, strict=True)
    return [("/joint_states", at, joint_state(t, JOINTS, values)) for t, at, values in items]


def commands(received=T + 0.001, u=U):
    return [("/command", at, command(values)) for at, values in zip(received, u, strict=True)]


@pytest.fixture(scope="module")
def rover(tmp_path_factory):
    """Joints that change their order, and another robot's on the same topic."""
    messages = []
    for k, t in enumerate(T):
        way = slice(None, None, -1 if k % 2 else 1)
        state = joint_state(t, JOINTS[way], Y[k, way], 2 * Y[k, way], [np.nan] * 2)
        messages += [
            ("/rover/joint_states", t, state),
            ("/rover/joint_states", t + 0.02, joint_state(t + 0.02, ["mast"], [], [k])),
            ("/rover/cmd_vel", t + 0.001, twist(U[k, 0])),
        ]
    return write_bag(tmp_path_factory.mktemp("rover") / "bag", messages)


@pytest.mark.parametrize(
    ("outputs", "field"),
    [
        ("hip,knee", "position"),
        ("/rover/joint_states", "position"),
        ("joint_states/position", "position"),
        ("hip.velocity,knee.velocity", "velocity"),
        ("/rover/joint_states:velocity[hip],velocity.knee", "velocity"),
        ("joint_states/hip/velocity,/rover/joint_states.velocity[1]", "velocity"),
    ],
)
@pytest.mark.parametrize("inputs", ["/rover/cmd_vel", "cmd_vel:linear", "linear.x"])
def test_selector_spellings(rover, outputs, field, inputs):
    data = read_data(rover, outputs=outputs.split(","), inputs=inputs)
    assert data.output_names == (f"hip.{field}", f"knee.{field}")
    assert data.input_names == ("rover.cmd_vel.linear.x",)
    assert_episodes(data, (Y * (1 + (field == "velocity")), U))


def test_a_models_names_find_its_signals_again(rover):
    first = read_data(rover, outputs=["knee.velocity", "hip"], inputs="cmd_vel")
    assert_episodes(read_data(rover, model=first), (np.c_[2 * Y[:, 1], Y[:, 0]], U))


def test_an_unknown_selector_lists_what_there_is(rover):
    with pytest.raises(DataError, match=r"no signal 'hip\.effort'") as error:
        read_data(rover, outputs="hip.effort", inputs="cmd_vel")
    assert "/rover/cmd_vel: linear.x" in str(error.value)
    assert "knee.velocity, mast.velocity" in str(error.value)
    with pytest.raises(DataError, match="needs inputs="):
        read_data(rover)
    with pytest.raises(SettingError, match="chosen twice"):
        read_data(rover, outputs="hip", inputs="hip.position")


def test_the_angles_of_a_quaternion_are_picked_only_by_name(tmp_path):
    poses = [("/odom", t, odometry(t, *y, 0.07 * t)) for t, y in zip(T, Y, strict=True)]
    bag = write_bag(tmp_path / "bag", poses + commands())
    data = read_data(bag, outputs=["/odom.orientation.yaw", "/odom.pose.covariance[7]"], lag=0)
    assert data.output_names == ("odom.pose.pose.orientation.yaw", "odom.pose.covariance[7]")
    np.testing.assert_allclose(data.episodes[0].outputs, np.c_[0.07 * T, 7 + 0 * T])
    assert read_data(bag, model=data).output_names == data.output_names
    assert len(read_data(bag, outputs="/odom.orientation").output_names) == 4


@pytest.mark.parametrize("inputs", ["/arm/joint_trajectory", "positions[hip],positions.knee"])
def test_a_trajectory_commands_joints_by_name(read, inputs):
    ways = [slice(None, None, -1 if k % 2 else 1) for k in range(80)]
    points = [trajectory(JOINTS[way], -y[way]) for y, way in zip(Y[::-1], ways, strict=True)]
    sent = [("/arm/joint_trajectory", t + 0.001, p) for t, p in zip(T, points, strict=True)]
    data = read(states() + sent, inputs=inputs.split(","), lag=0)
    stem = "arm.joint_trajectory.points[0].positions"
    assert data.input_names == (f"{stem}[hip]", f"{stem}[knee]")
    np.testing.assert_array_equal(data.episodes[0].inputs[:-1], -Y[:0:-1])
    assert read_data(data.source, inputs=f"{stem}[1]").input_names == (f"{stem}[knee]",)


def test_two_namespaces_must_be_told_apart(tmp_path):
    bag = write_bag(tmp_path / "bag", [*robot(Y, U, "/left"), *robot(-Y, -U, "/right")])
    for options in ({}, {"outputs": "hip"}):
        with pytest.raises(DataError, match="/left/joint_states, /right/joint_states"):
            read_data(bag, **options)
    assert_episodes(read_data(bag, outputs="/right/joint_states"), (-Y, -U))


def test_outputs_come_before_joint_states(read):
    outputs = [("/arm/outputs", t, signal(t, ["x", "z"], y)) for t, y in zip(T, Y, strict=True)]
    joints = [("/arm/joint_states", t, joint_state(t, ["elbow"], [0])) for t in T]
    data = read(outputs + joints + [("/arm" + topic, *rest) for topic, *rest in commands()])
    assert (data.output_names, data.input_names) == (("x", "z"), ("elbow",))
    assert_episodes(data, (Y, U))
    assert_episodes(read_data(data.source, model=data), (Y, U))


def test_a_models_input_named_after_a_joint_is_not_its_position(read):
    model = Dataset.from_arrays(Y[:, 0], U, 0.05, ["hip.position"], ["knee"])
    assert_episodes(read(robot(Y, U), model=model), (Y[:, 0], U))


def test_snapshots_come_first_and_split_where_one_is_lost(read):
    def snapshot(k):
        names = {"output_names": ["x", "z"], "input_names": ["push"]}
        values = {"before": floats(Y[k]), "command": floats(U[k]), "after": floats(Y[k + 1])}
        times = {"start": time(T[k]), "end": time(T[k + 1]), "sample_time": 0.05}
        return build("koopman_control/Snapshot", episode=k // 40, **times, **names, **values)

    kept = [k for k in range(79) if k not in (10, 39)]
    data = read([("/arm/snapshots", k, snapshot(k)) for k in kept] + list(robot(-Y, -U)))
    assert_episodes(data, (Y[:11], U), (Y[11:40], U[11:]), (Y[40:], U[40:]))
    assert [episode.label for episode in data.episodes] == ["0", "0 (2)", "1"]
    assert (data.output_names, data.input_names) == (("x", "z"), ("push",))
    assert said(data, "1 place", "lost")


@pytest.mark.parametrize("pace", [0.001, 0.05, 0.4])
def test_lockstep_is_paired_by_order(read, pace):
    """The simulator repeats itself while it waits, resets once, and overtakes some commands."""
    rng = np.random.default_rng(0)
    stamps = 0.05 * np.arange(80) + (np.arange(80) >= 50)
    waits = rng.exponential(pace, 80)
    received = np.cumsum(waits) - waits
    sent = received + waits * rng.uniform(0.5, 0.99, 80)
    for k in (7, 20, 65):
        sent[k] = received[k + 1] + 0.01 * waits[k + 1]
    repeats = states(
        [0, 0, stamps[30]], [-0.2, -0.1, received[30] + 0.1 * waits[30]], Y[[0, 0, 30]]
    )
    data = read(
        states(stamps, received) + repeats + commands(np.delete(sent, 49), np.delete(U, 49, 0))
    )
    assert_episodes(data, (Y[:50], U), (Y[50:], U[50:]))
    assert said(data, "by order")
    assert said(data, "3 repeated messages")


def test_lockstep_with_commands_overtaken_in_runs_and_at_resets(read):
    stamps, received = 0.05 * np.arange(80) + np.arange(80) // 20, 0.001 * np.arange(80)
    sent = received + 0.0005
    sent[np.r_[8:19, 57:62]] += 0.002
    sent = np.maximum.accumulate(sent) + 1e-6 * np.arange(80)
    turns = np.arange(80) % 20 < 19
    data = read(states(stamps, received) + commands(sent[turns], U[turns]))
    assert_episodes(data, *((Y[k : k + 20], U[k:]) for k in range(0, 80, 20)))


def test_lockstep_with_a_lost_command(read):
    received = 0.001 * np.arange(80)
    kept = np.arange(80) != 30
    data = read(states(T, received) + commands(received[kept] + 0.0005, U[kept]))
    assert_episodes(data, (Y[:31], U), (Y[31:], U[31:]))


def test_receive_times_that_are_simulated_time(read):
    sent = T.copy()
    sent[[9, 33]] += 0.05  # The clock's next tick came first.
    assert_episodes(read(commands(sent) + states()), (Y, U))


def test_transport_jitter_and_a_slow_simulator(read):
    delays = np.random.default_rng(0).uniform(0, 0.006, (2, 80))
    assert_episodes(read(states(T, 1.1 * T + delays[0]) + commands(1.1 * T + delays[1])), (Y, U))


def test_a_command_between_samples_is_averaged(read):
    (episode,) = read(states() + commands(T + 0.02), lag=0).episodes
    np.testing.assert_allclose(episode.inputs[:-1], 0.4 * U[:-2] + 0.6 * U[1:-1])
    np.testing.assert_array_equal(episode.outputs, Y[1:])


def test_a_stamped_command_goes_by_its_stamp(read):
    stamped = [
        ("/cmd", t + 0.13, build("geometry_msgs/TwistStamped", header=header(t), twist=twist(u)))
        for t, u in zip(T, U[:, 0], strict=True)
    ]
    assert_episodes(read(states() + stamped, inputs="/cmd"), (Y, U))


def test_commands_on_events_are_held_but_a_silent_stream_is_not(tmp_path):
    rows = np.array([0, 3, 4, 30, 31, 70])
    events = write_bag(tmp_path / "events", states() + commands(T[rows] + 0.001, U[rows]))
    assert_episodes(read_data(events), (Y, U[rows].repeat(np.diff([*rows, 80]))))
    rows = np.r_[0:30, 50:80]
    silent = write_bag(tmp_path / "silent", states() + commands(T[rows] + 0.001, U[rows]))
    assert_episodes(read_data(silent), (Y[:31], U), (Y[50:], U[50:]))


def test_a_fast_state_is_taken_at_the_rate_of_the_commands(tmp_path):
    y, u = run(250)
    sent = 1 + 0.05 * np.arange(250)
    stamps = 0.98 + 0.01 * np.arange(5 * 249 + 3)
    fine = np.column_stack([np.interp(stamps.round(9), sent.round(9), values) for values in y.T])
    bag = write_bag(tmp_path / "bag", states(stamps, stamps, fine) + commands(sent + 0.001, u))
    assert_episodes(data := read_data(bag), (y, u))
    assert said(data, "commands' period")
    assert read_data(bag, dt=0.01).snapshots == 5 * 249


def test_zero_stamps(tmp_path):
    early = write_bag(tmp_path / "early", states(T * (np.arange(80) >= 5)) + commands())
    assert_episodes(data := read_data(early), (Y[5:], U[5:]))
    assert said(data, "5 messages stamped zero")
    unstamped = write_bag(tmp_path / "unstamped", states(0 * T) + commands())
    assert_episodes(data := read_data(unstamped), (Y, U))
    assert said(data, "no time stamps")


def test_a_clock_that_jumps_back(read):
    data = read(states(WALL + np.r_[T[:50], T[:30]].round(2)) + commands(), lag=0)
    assert_episodes(data, (Y[:50], U), (Y[50:], U[50:]))
    assert said(data, "starts again")


def test_joints_from_two_publishers_are_brought_together(read):
    hip = [
        ("/joint_states", t, joint_state(t, ["hip"], y)) for t, y in zip(T, Y[:, 0], strict=True)
    ]
    fast = 0.987 + 0.02 * np.arange(210)
    knee = [("/joint_states", t, joint_state(t, ["knee"], [3 * t])) for t in fast]
    (episode,) = read(hip + knee + commands(), outputs=JOINTS).episodes
    np.testing.assert_allclose(episode.outputs, np.c_[Y[:, 0], 3 * T])


@pytest.mark.parametrize("period", [0.021, 0.3])
def test_a_second_source_of_a_joint_is_named_and_left_out_if_it_is_constant(tmp_path, period):
    t = 1 + 0.01 * np.arange(1000)
    y = np.c_[np.sin(t), 0.5 * np.cos(2 * t)]
    real = states(t, t, y) + commands(t[::20] + 0.001, U[:50])
    late = np.arange(1.0051, 10.9, period)
    zeros = write_bag(tmp_path / "zeros", real + states(late, late, np.zeros((len(late), 2))))
    data = read_data(zeros, lag=0)
    assert said(data, "/joint_states has two sources for hip, knee", f"left out {len(late)} mes")
    np.testing.assert_allclose(data.episodes[0].outputs, y[: len(data.episodes[0].outputs)])
    twin = write_bag(tmp_path / "twin", real + states(late, late, np.c_[late, late] / 9 + 2))
    assert said(read_data(twin, lag=0), "two sources", "cannot be told apart")


def test_noise_a_flickering_encoder_and_a_wrapping_angle_are_one_source(read):
    t, noise = 1 + 0.01 * np.arange(1000), np.random.default_rng(0).normal(size=1000)
    y = np.c_[noise, 0.01 * (noise > 0), (np.pi + 0.01 * noise + np.pi) % (2 * np.pi) - np.pi]
    moving = [
        ("/joint_states", at, joint_state(at, "abc", row)) for at, row in zip(t, y, strict=True)
    ]
    assert not said(read(moving + commands(t[::20] + 0.001, U[:50]), lag=0), "two sources")


def test_values_that_are_not_finite(tmp_path):
    y = Y.copy()
    y[20:25, 1] = np.nan
    bag = write_bag(tmp_path / "nan", states(y=y) + commands())
    assert_episodes(read_data(bag), (Y[:20], U), (Y[25:], U[25:]))
    y[9, 0] = np.inf
    with pytest.raises(DataError, match=r"hip\.position is infinite in message 10 on /joint_st"):
        read_data(write_bag(tmp_path / "inf", states(y=y) + commands()))
