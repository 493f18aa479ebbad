"""Two publishers for one signal, told apart by identity or by their sequence numbers alone."""

import pytest

from koopman_core.signals.sources import Sources

MS = 1_000_000


def play(publishers, numbered):
    """Each is (signals, first ms, last ms, period). Returns who was admitted, and the alarms."""
    sources, admitted, alarms = Sources(), [], set()
    for ms in range(4000):
        for index, (names, first, last, period) in enumerate(publishers):
            if first <= ms < last and (ms - first) % period == 0:
                sender = 1 + (ms - first) // period if numbered else f"publisher {index}"
                admitted += [index] * sources.admit(names, ms * MS, sender)
        alarms |= set(sources.doubled(ms * MS))
    return admitted, alarms, sources.doubled(60_000 * MS)


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("period", [2, 4, 21, 1000])
def test_a_newcomer_is_named_and_kept_out(period, numbered):
    admitted, alarms, later = play([("ab", 0, 4000, 4), ("bc", 1501, 3000, period)], numbered)
    assert (set(admitted), alarms, later) == ({0}, {"b"}, [])


@pytest.mark.parametrize("numbered", [False, True])
def test_publishers_that_start_together_or_take_slow_turns_are_named(numbered):
    assert play([("a", 0, 4000, 10), ("a", 0, 4000, 10)], numbered)[1] == {"a"}
    assert play([("a", 0, 4000, 1500), ("a", 700, 4000, 1500)], numbered)[1] == {"a"}


@pytest.mark.parametrize("numbered", [False, True])
def test_other_joints_and_a_restart_raise_no_alarm(numbered):
    publishers = [("a", 0, 1000, 10), ("b", 0, 4000, 10), ("a", 1600, 4000, 10)]
    admitted, alarms, _ = play(publishers, numbered)
    assert (len(admitted), alarms) == (100 + 400 + 240, set())
