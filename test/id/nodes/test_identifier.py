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


@pytest.mark.parametrize(
    "settings", [{"degree": 1, "ridge": 0, "refine": 5}, {"auto": True, "budget": 1.0}]
)
def test_it_fits_on_request(graph, tmp_path, settings):
    file = tmp_path / "model.yaml"
    identifier = graph.start("koopman_id identifier", {"model_file": file})
    early = graph.call(Trigger, "identifier/fit")
    assert not early.success
    assert "no snapshot has arrived on /snapshots" in early.message

    feed(graph, identifier)
    assert graph.set_parameters("identifier", {"kind": "linear", **settings}).successful
    response = graph.call(Trigger, "identifier/fit")
    assert response.success, response.message
    paths = graph.listen(String, "model_path", LATCHED)
    model = load_model(graph.wait_until(lambda: paths, "the model's path")[0].data)
    assert (model.kind, model.sample_time, paths[0].data) == ("linear", 0.1, str(file))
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
