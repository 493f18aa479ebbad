import signal
import time

import numpy as np

from arm_sim import collect, get_plant
from koopman_app.plans.identification import Identification
from koopman_id import fit, load_model, read_data


def test_two_arms_started_in_opposite_orders_give_the_data_of_collect(graph, tmp_path):
    runs = []
    for seed, plant in enumerate(["arm", "arm_servo"]):
        files = {"data": f"{tmp_path}/{plant}.csv", "model": f"{tmp_path}/{plant}.yaml"}
        options = {"kind": "linear", "degree": 1, "namespace": f"lab/{plant}"}
        runs.append(Identification(plant, 100, seed, **files, **options))
    (*forward, first_identifier), (*backward, last_identifier) = (
        run.plan(tmp_path).stages[0] for run in runs
    )
    identifiers, started = [graph.start(first_identifier)], {}
    for pair in zip(forward, reversed(backward), strict=True):
        for program in pair:
            started[program.namespace, program.label] = graph.start(program)
        if len(started) < 6:
            graph.wait_until(lambda: all(p.log for p in started.values()), "the nodes to be up")
    assert graph.wait_for_exit(started["lab/arm_servo", "exciter"]) == 0
    identifiers.append(graph.start(last_identifier))
    assert [graph.wait_for_exit(process) for process in identifiers] == [0, 0]

    for run in runs:
        assert graph.node.count_publishers(f"/{run.namespace}/clock") == 1
        assert started[run.namespace, "recorder"].stop() == 0
        recorded, collected = read_data(run.data), collect(get_plant(run.plant), 100, run.seed)
        assert recorded.input_names == collected.input_names
        for ours, theirs in zip(recorded.episodes, collected.episodes, strict=True):
            assert np.array_equal(ours.outputs, theirs.outputs)
            assert np.array_equal(ours.inputs, theirs.inputs)
        assert np.allclose(load_model(run.model).A, fit(collected, "linear", degree=1).A)


def test_a_recorder_that_is_held_up_until_after_the_run_loses_nothing(graph, tmp_path):
    files = {"data": f"{tmp_path}/data.csv", "model": f"{tmp_path}/model.yaml"}
    [stage] = Identification("arm_servo", 400, **files, degree=1).plan(tmp_path).stages
    _, exciter, recorder, identifier = map(graph.start, stage)
    graph.wait_for_log(exciter, "sent 40 of")
    recorder.send(signal.SIGSTOP)
    latest = time.monotonic() + 6  # Fast DDS would drop the recorder after 20 s.
    graph.wait_until(lambda: "done" in exciter.log or time.monotonic() > latest)
    graph.spin(1.5)
    recorder.send(signal.SIGCONT)
    assert [graph.wait_for_exit(each) for each in (exciter, identifier)] == [0, 0]
    assert recorder.stop() == 0
    assert read_data(files["data"], lag=0).snapshots == 400
