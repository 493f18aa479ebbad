"""The truth is a plant y' = u that the tests integrate themselves."""

import math
import resource
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_core.errors import KoopmanError
from koopman_core.measurements import Measurement
from koopman_id.readers import read_table
from koopman_id.recording.growing_file import GrowingFile
from koopman_id.recording.pairing import GAP, SHARED, UNKNOWN, Pairing, Transition
from koopman_id.recording.recording import Recording
from test import ROOT

MS = 1_000_000


def integrator(measure_every, command_at, until=1000):
    """Messages in the order sent, as (milliseconds, Measurement or command)."""
    messages, y, u = [], 0.0, 0.0
    for ms in range(until + 1):
        if ms % measure_every == 0:
            messages.append((ms, Measurement(ms * MS, np.array([y]))))
        if ms in command_at:
            u = math.sin(ms + 1.0)
            messages.append((ms, [u]))
        y += u / 1000
    return messages


def record(messages, timeout=0.15, arrival=None):
    pairing = Pairing(0.05, timeout)
    recording, transitions = Recording(pairing, ["u"]), []
    for sent in arrival or range(len(messages)):
        message = messages[sent][1]
        take = recording.measure if isinstance(message, Measurement) else recording.command
        transitions += take(sent, message)
    return transitions + recording.finish(), pairing.breaks


def assert_true_to_the_plant(transitions):
    for _, before, command, after in transitions:
        seconds = (after.stamp - before.stamp) / 1e9
        assert after.values - before.values == pytest.approx(command * seconds, abs=1e-12)


def spans(transitions):
    return [(t.episode, t.before.stamp // MS, t.after.stamp // MS) for t in transitions]


@settings(deadline=None, max_examples=30, derandomize=True)
@given(st.randoms(use_true_random=False), st.sampled_from([50, 10, 2]))
def test_the_order_of_arrival_does_not_matter(random, measure_every):
    messages = integrator(measure_every, range(0, 1000, 50))
    is_command = [isinstance(message, list) for _, message in messages]
    topics = {kind: [i for i, c in enumerate(is_command) if c == kind] for kind in (True, False)}
    random.shuffle(is_command)
    transitions, _ = record(messages, arrival=[topics[kind].pop(0) for kind in is_command])
    assert spans(transitions) == [(0, ms, ms + 50) for ms in range(0, 1000, 50)]
    assert_true_to_the_plant(transitions)


def test_samples_follow_the_commands_when_the_rates_do_not_divide():
    commands = [8 * math.ceil(ms / 8) for ms in range(24, 1000, 50)]
    transitions, _ = record(integrator(8, commands))
    assert [start for _, start, _ in spans(transitions)] == commands[:-1]
    assert_true_to_the_plant(transitions)


def test_faster_commands_are_averaged():
    transitions, _ = record(integrator(2, range(0, 1000, 10)))
    assert len(transitions) == 20
    assert_true_to_the_plant(transitions)


def test_a_late_command_costs_its_transitions_and_no_more():
    transitions, breaks = record(integrator(2, [0, 50, 124, 150, 200], until=250))
    assert spans(transitions) == [(0, 0, 50), (0, 50, 100), (1, 150, 200), (1, 200, 250)]
    assert set(breaks) == {SHARED}
    assert_true_to_the_plant(transitions)


@pytest.mark.parametrize(("timeout", "count"), [(0.15, 3), (0.0, 1), (math.inf, 20)])
def test_a_command_is_held_as_long_as_the_plant_holds_it(timeout, count):
    transitions, _ = record(integrator(50, [0]), timeout)
    assert len(transitions) == count


@pytest.mark.parametrize(
    ("index", "replacement", "starts", "reason"),
    [
        (4, None, [0, 150], GAP),
        (4, Measurement(100 * MS, np.array([math.nan])), [0, 150], None),
        (3, [math.inf], [0, 100, 150], UNKNOWN),
        (3, [1.0, 2.0], [0, 100, 150], UNKNOWN),
        (3, [], [0, 100, 150], UNKNOWN),
    ],
)
def test_a_fault_starts_a_new_episode(index, replacement, starts, reason):
    messages = integrator(50, range(0, 200, 50), until=200)
    messages[index : index + 1] = [] if replacement is None else [(0, replacement)]
    transitions, breaks = record(messages)
    assert spans(transitions) == [(min(ms, 1), ms, ms + 50) for ms in starts]
    assert list(breaks) == ([reason] if reason else [])
    assert_true_to_the_plant(transitions)


def test_a_clock_that_jumps_back_starts_a_new_episode():
    transitions, _ = record(2 * integrator(50, [0, 50], until=100))
    assert spans(transitions) == [(0, 0, 50), (0, 50, 100), (1, 0, 50), (1, 50, 100)]


def test_repeated_measurements_count_once():
    first, command, second = integrator(50, [0], until=50)
    transitions, _ = record([first, first, command, first, second, second])
    assert spans(transitions) == [(0, 0, 50)]


def test_a_silent_topic_delays_a_transition_but_does_not_keep_it():
    recording = Recording(Pairing(0.05, 0.15))
    (_, first), (_, command), (_, second) = integrator(50, [0], until=50)
    early = recording.measure(1, first) + recording.command(2, command)
    assert not early + recording.measure(3, second)
    assert spans([t for _ in range(60) for t in recording.tick()]) == [(0, 0, 50)]
    assert recording.input_names == ("u1",)


def transition(episode, k):
    before, after = (Measurement((7000 + 50 * i) * MS, np.array([i / 3])) for i in (k, k + 1))
    return Transition(episode, before, np.array([-k / 7]), after)


def test_the_file_grows_and_closes_each_episode(tmp_path):
    file = GrowingFile(tmp_path / "new" / "data.csv", 0.05)
    for episode, k in [(0, 0), (0, 1), (1, 5)]:
        file.append(transition(episode, k), ["a"], ["b"])
    assert len(read_table(file.path)["t"]) == 4
    file.close()
    table = read_table(file.path)
    assert table["episode"].tolist() == [0, 0, 0, 1, 1]
    assert table["t"].tolist() == [0, 0.05, 0.1, 0.25, 0.3]
    assert table["y.a"].tolist() == [i / 3 for i in (0, 1, 2, 5, 6)]
    assert table["u.b"].tolist() == [-k / 7 for k in (0, 1, 1, 5, 5)]


def test_earlier_data_is_never_touched_and_no_empty_file_is_left(tmp_path):
    (tmp_path / "data.csv").write_text("precious")
    file = GrowingFile(tmp_path / "data.csv", 0.05)
    assert file.path.name == "data-2.csv"
    file.close()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
    with pytest.raises(KoopmanError, match="cannot record"):
        GrowingFile(tmp_path / "data.csv" / "below.csv", 0.05)


def test_a_full_disk_is_reported_and_leaves_whole_rows(tmp_path):
    script = f"""
import resource
from {__name__} import GrowingFile, transition
file = GrowingFile({str(tmp_path / "data.csv")!r}, 0.05)
resource.setrlimit({resource.RLIMIT_FSIZE}, (1000, 1000))
for k in range(1000):
    file.append(transition(0, k), ["a"], ["b"])
"""
    root = str(ROOT)
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=root)
    assert b"KoopmanError: cannot write more to" in result.stderr
    commands = read_table(tmp_path / "data.csv")["u.b"].tolist()
    assert len(commands) > 10
    assert commands == [-k / 7 for k in range(len(commands))]
