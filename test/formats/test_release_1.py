"""What release 1 wrote still opens, whole. These files are never made again.

`bag_v1` is its recording of `kbmpc` on the simulated `arm_servo`, with `bag_v1_model.yaml`.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from koopman_app.cli import main
from koopman_id import read_data
from koopman_id.readers.bags import open_bag

HERE = Path(__file__).parent
BAG = HERE / "bag_v1"


def test_the_data_file_reads_bit_for_bit():
    data = read_data(HERE / "data_v1.csv")
    assert (data.output_names, data.input_names) == (("hip.position", "speed, °/s"), ("hip",))
    assert [episode.label for episode in data.episodes] == ["0", "=second run"]
    assert (data.sample_time, data.snapshots) == (0.05, 14)
    assert [episode.outputs[0].tolist() for episode in data.episodes] == [[1 / 3, 0], [-1e-7, 2]]
    for episode in data.episodes:
        y, u = episode.outputs, episode.inputs
        following = y @ [[0.9, -0.2], [0.2, 0.8]] + u * [0.1, 0.5]
        np.testing.assert_allclose(y[1:], following[:-1], rtol=0, atol=1e-15)
    targets = read_data(HERE / "data_v1.csv", outputs="r.hip.position").episodes
    assert [episode.outputs[:, 0].tolist() for episode in targets] == [[0.5] * 8, [-0.5] * 8]


def test_every_message_of_the_bag_decodes():
    with open_bag(BAG) as bag:
        assert sum(1 for _ in bag.messages(bag.topics)) == 2566
        assert not bag.notes


def test_the_bag_gives_its_snapshots_and_a_model(tmp_path, capsys):
    (episode,) = read_data(BAG).episodes
    assert episode.outputs.shape == (105, 6)
    assert episode.outputs[-1, -2:].tolist() == [-0.11659826338291168, 0.6951382458209991]
    assert episode.inputs[1].tolist() == [-2.748893571891067, 2.64303429196548, 2.748893571891069]
    command = ["fit", str(BAG), "--kind=linear", "--degree=1", f"--out={tmp_path}/m.yaml", "--json"]
    assert main(command) == 0
    verdict = json.loads(capsys.readouterr().out)
    assert verdict["errors"][0] < 0.05


def test_the_bag_replays_with_the_settings_that_it_carries(capsys):
    assert main(["replay", str(BAG), "--model", str(HERE / "bag_v1_model.yaml"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["controller"], result["steps"], result["failed_steps"]) == ("kbmpc", 104, 0)
    assert result["max_difference"] == pytest.approx(0, abs=1e-4)
