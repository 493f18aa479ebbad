import os
from pathlib import Path

import numpy as np
import pytest
from koopman_control.msg import Snapshot
from std_msgs.msg import String
from std_srvs.srv import Trigger

from koopman_core.nodes.topics import to_stamp
from koopman_id import load_model
from koopman_id.nodes.recorder import SNAPSHOTS
from test.ros.harness import LATCHED


def feed(graph, identifier):
    """Snapshots of y+ = 0.9 y + 0.5 u, and a bad one whose warning shows that all have arrived."""
    publisher = graph.publisher(Snapshot, "snapshots", SNAPSHOTS)
    shared = {"sample_time": 0.1, "output_names": ["y"], "input_names": ["u"]}
    y = 0.0
    for k, u in enumerate(np.random.default_rng(0).uniform(-1, 1, 200)):
        before, y = y, 0.9 * y + 0.5 * u
        stamps = {"start": to_stamp(k), "end": to_stamp(k + 1)}
        publisher.publish(Snapshot(before=[before], command=[u], after=[y], **stamps, **shared))
    publisher.publish(Snapshot(before=[y], command=[np.nan], after=[y], **shared))
    graph.wait_for_log(identifier, "left out a snapshot: it is not finite")


def test_it_fits_on_request_by_hand_and_by_search(graph, tmp_path):
    identifier = graph.start("koopman_id identifier")
    early = graph.call(Trigger, "identifier/fit")
    assert not early.success
    assert "no snapshot has arrived on /snapshots" in early.message

    feed(graph, identifier)
    paths = graph.listen(String, "model_path", LATCHED)
    for settings in ({"degree": 1, "ridge": 0, "refine": 5}, {"auto": True, "budget": 1.0}):
        file = str(tmp_path / f"{len(paths)}.yaml")
        settings |= {"kind": "linear", "model_file": file}
        assert graph.set_parameters("identifier", settings).successful
        response = graph.call(Trigger, "identifier/fit")
        assert response.success, response.message
        graph.wait_until(lambda file=file: paths and paths[-1].data == file, "the model's path")
        model = load_model(file)
        assert (model.kind, model.sample_time) == ("linear", 0.1)
        steps = model.simulate(np.zeros((model.embedding.history + 1, 1)), np.full((60, 1), 0.1))
        assert steps[-1] == pytest.approx([0.5], abs=0.02)


def test_it_answers_during_a_fit_and_takes_the_fit_along_when_it_ends(graph, tmp_path):
    os.mkfifo(tmp_path / "model.yaml")  # Nobody reads it, so the fit cannot end.
    identifier = graph.start("koopman_id identifier", {"model_file": tmp_path / "model.yaml"})
    feed(graph, identifier)
    client = graph.node.create_client(Trigger, "identifier/fit")
    graph.wait_until(client.service_is_ready, "the service")
    first = client.call_async(Trigger.Request())
    graph.wait_for_log(identifier, "fitting a model")

    assert "a fit is running" in graph.call(Trigger, "identifier/fit").message
    assert graph.set_parameters("identifier", {"degree": 2}).successful
    assert not first.done()
    [worker] = Path(f"/proc/{identifier.pid}/task/{identifier.pid}/children").read_text().split()
    assert identifier.stop() == 0
    assert not Path("/proc", worker).exists()
