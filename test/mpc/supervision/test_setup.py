import json
from dataclasses import replace

import pytest

from koopman_id import KoopmanError
from koopman_mpc import Problem
from koopman_mpc.supervision.settings import NodeSettings
from koopman_mpc.supervision.setup import Setup
from test.mpc.joints import JOINTS, OUTPUTS, joint_model

PROBLEM = Problem(input_min=-1, input_max=1, safe_command=[0.25, -0.5])


@pytest.fixture(scope="module")
def model():
    return joint_model(delays=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"inputs": JOINTS[::-1]}, "the robot takes elbow, shoulder"),
        ({"sample_time": 0.02}, "steps every 0.02 s"),
        ({"start_from": ("knee", "elbow")}, "unknown output 'knee'"),
        ({"start_from": ("elbow",)}, "an output for each"),
        ({"start_from": JOINTS[::-1]}, "shoulder would start from elbow"),
        ({"start_from": JOINTS}, "need both safe_mode hold"),
    ],
)
def test_a_model_of_another_configuration_is_refused(model, settings, message):
    NodeSettings(inputs=JOINTS, sample_time=0.05).check(model, PROBLEM)
    with pytest.raises(KoopmanError, match=message):
        NodeSettings(**settings).check(model, PROBLEM)


def test_a_setup_tracks_what_the_reference_names_unless_it_is_told(model):
    setup = Setup(model, "", "", PROBLEM, real_time=True)
    assert setup.following(OUTPUTS[1:]).build().tracked == OUTPUTS[1:]
    told = setup.changed({"tracked": ("shoulder",)})
    assert told.following(OUTPUTS[1:]) is told
    assert told.build().tracked == OUTPUTS[:1]
    with pytest.raises(KoopmanError, match="path of a model"):
        setup.changed({"model": ""})


def test_a_setup_describes_its_controller_in_full(model):
    setup = Setup(model, "m.yaml", "", PROBLEM, real_time=True)
    controller = setup.build()
    described = json.loads(setup.describe(controller))
    assert Problem.from_parameters(described["problem"]) == controller.problem
    assert (described["controller"], controller.problem.deadline) == ("kmpc", 0.05)


def test_a_controller_that_cannot_keep_up_is_refused_in_real_time_only():
    setup = Setup(joint_model(sample_time=1e-9), "", "", PROBLEM, real_time=False)
    assert setup.build().problem.deadline == 0
    with pytest.raises(KoopmanError, match="shorten the horizon"):
        replace(setup, real_time=True).build()
