"""Two publishers for one signal, told apart by identity or by their sequence numbers alone."""

import pytest

from koopman_core.signals.sources import Sources

MS = 1_000_000


def play(publishers, numbered, pause=(None, ())):
    """Each is (signals, first ms, last ms, period). Returns who was admitted, and the alarms.

    `pause` is the index of one of them, and the times at which its messages do not arrive.
    """
    sources, admitted, alarms = Sources(), [], set()
    for ms in range(4000):
        for index, (names, first, last, period) in enumerate(publishers):
            is_paused = index == pause[0] and ms in pause[1]
            if first <= ms < last and (ms - first) % period == 0 and not is_paused:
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


@pytest.mark.parametrize("numbered", [False, True])
def test_a_known_rival_does_not_take_over_while_the_driver_pauses(numbered):
    publishers = [("a", 0, 4000, 10), ("a", 505, 4000, 100)]
    admitted, _, _ = play(publishers, numbered, pause=(0, range(1000, 2000)))
    assert admitted == [0] * 300


@pytest.mark.parametrize("numbered", [False, True])
def test_the_publisher_that_is_left_takes_over(numbered):
    admitted, _, _ = play([("a", 0, 1000, 10), ("a", 505, 4000, 100)], numbered)
    assert admitted[-5:] == [1] * 5
