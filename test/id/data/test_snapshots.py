"""Snapshots joined up into episodes."""

import pytest

from koopman_core.errors import DataError
from koopman_id.data.snapshots import SnapshotStore
from test.id.bags import build, floats, time


def snapshot(episode, k, **changes):
    names = {"output_names": ["a"], "input_names": ["b"]}
    values = {"before": floats(k), "command": floats(-k), "after": floats(k + 1)}
    times = {"start": time(k), "end": time(k + 1), "sample_time": 1.0}
    return build("koopman_control/Snapshot", episode=episode, **times | names | values | changes)


def test_a_lost_snapshot_splits_an_episode_and_a_foreign_one_is_refused():
    store = SnapshotStore()
    for episode, k in [(0, 0), (0, 1), (0, 3), (1, 4)]:
        store.add(snapshot(episode, k))
    with pytest.raises(DataError, match="it has outputs c and inputs b, but earlier ones have"):
        store.add(snapshot(1, 5, output_names=["c"]))
    with pytest.raises(DataError, match="one value for each"):
        store.add(snapshot(1, 5, command=floats([])))
    episodes = store.episodes()
    assert [e.outputs.ravel().tolist() for e in episodes] == [[0, 1, 2], [3, 4], [4, 5]]
    assert episodes[0].inputs[:2].ravel().tolist() == [0, -1]
    assert store.count == 4
