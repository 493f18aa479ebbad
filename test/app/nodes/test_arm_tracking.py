import numpy as np
import pytest

from arm_sim import Arm, get_plant
from koopman_app.plans.arm_tracking import ArmTracking
from koopman_app.tracking import arm_problem, track
from koopman_id import load_model
from koopman_id.readers import read_table
from koopman_mpc import Controller, block_m


def test_two_arms_side_by_side_each_get_the_error_of_the_loop_without_ros(
    graph, tmp_path, arm_models
):
    (tmp_path / "short.yaml").write_text("horizon: 6\ninput_change_weight: 1e-3\n")
    configs = {"arm": "", "arm_servo": str(tmp_path / "short.yaml")}
    expected, references = {}, []
    for name, config in configs.items():
        files = {"model": arm_models(name), "log": f"{tmp_path}/{name}.csv"}
        options = {"exit_when_done": True, "lockstep": True, "rviz": "false", "namespace": name}
        [stage] = (
            ArmTracking("kbmpc", name, config=config, **files, **options).plan(tmp_path).stages
        )
        processes = {program.label: graph.start(program) for program in stage}
        references.append(processes["reference"])
    for name, config in configs.items():
        plant, model = get_plant(name), load_model(arm_models(name))
        with Arm(plant) as arm:
            controller = Controller(model, arm_problem(plant, block_m(), config), "kbmpc")
            expected[name] = track(arm, controller, block_m()).mean_error

    assert [graph.wait_for_exit(process) for process in references] == [0, 0]
    for name in configs:
        log = read_table(tmp_path / f"{name}.csv")
        errors = np.hypot(log["y.x3"] - log["r.x3"], log["y.y3"] - log["r.y3"])
        assert len(errors) == 301
        assert errors.mean() == pytest.approx(expected[name], rel=0.1)
        assert errors.mean() < 0.1
