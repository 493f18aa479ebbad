"""The closed loop on the PyBullet arm, against the figures that the project promises."""

import importlib.util

import numpy as np
import pytest

from arm_sim import Arm, collect, get_plant
from koopman_app.tracking import arm_problem, track
from koopman_id import Clamped, Monomials, fit, read_data, validate
from koopman_mpc import Controller, Reference, block_m
from test import ROOT

EXAMPLES = ROOT / "examples"
# What --auto arrives at on both plants. The search itself takes a minute: see benchmarks/.
RICH = {
    "dictionary": Clamped(Monomials(3) + Monomials(1, "past") * Monomials(2)),
    "delays": 1,
    "refine": 20,
}
TIP = ("x3", "y3")
TURN = np.linspace(0, 2 * np.pi, 200)
CIRCLE = Reference(
    TIP,
    np.r_[0, np.linspace(1.5, 10, 200)],
    np.vstack([[0, 1], np.c_[-0.4 + 0.2 * np.cos(TURN), 0.5 + 0.2 * np.sin(TURN)]]),
)


def run(plant, model, method=None, reference=None, settings=None, **disturbances):
    reference = reference or block_m()
    known = {"sensor_noise": disturbances.get("noise", 0), "delay": disturbances.get("delay", 0)}
    problem = arm_problem(plant, reference, **known, **(settings or {}))
    with Arm(plant, **disturbances) as arm:
        return track(arm, Controller(model, problem, method), reference)


def at(point, seconds):
    return Reference(TIP, [0, seconds], [point, point])


@pytest.mark.parametrize(("name", "limit"), [("arm", 15e-3), ("arm_servo", 8e-3)])
def test_the_papers_controllers_and_rti_on_their_models(request, name, limit):
    plant, data = get_plant(name), training_data(request, name)
    linear, bilinear, nonlinear = (fit(data, kind) for kind in ("linear", "bilinear", "nonlinear"))
    kbmpc, knmpc = run(plant, bilinear, "kbmpc"), run(plant, nonlinear, "knmpc")
    assert max(kbmpc.mean_error, knmpc.mean_error) <= limit
    assert run(plant, linear, "kmpc").mean_error > 5 * limit
    # The observer must not set a model without velocities oscillating.
    assert run(plant, nonlinear, "rti").mean_error <= 1.2 * knmpc.mean_error
    assert run(plant, bilinear, "rti").mean_error <= 1.2 * kbmpc.mean_error


def training_data(request, name):
    if name == "arm":
        return request.getfixturevalue("collected")(get_plant("arm"), 12_000)
    return read_data(request.getfixturevalue("shared_data") / "published_arm" / "train.csv")


@pytest.mark.parametrize(
    ("name", "ridge", "nominal", "loaded", "noisy"),
    [("arm", 1e-6, 2.5e-3, 5e-3, 8e-3), ("arm_servo", 1e-5, 1e-3, 2e-3, 4e-3)],
)
def test_rti_on_a_rich_model(request, name, ridge, nominal, loaded, noisy):
    plant, model = get_plant(name), fit(training_data(request, name), ridge=ridge, **RICH)
    assert run(plant, model).mean_error <= nominal
    assert run(plant, model, reference=CIRCLE).mean_error <= 2 * nominal
    assert run(plant, model, payload=0.05).mean_error <= loaded
    assert run(plant, model, noise=1e-3, delay=1).mean_error <= noisy
    assert (
        run(plant, model, reference=at([0.45, 0.35], 8), payload=0.05).errors[-20:].max() <= 0.2e-3
    )

    beyond = run(plant, model, reference=at([-1.2, 0.5], 10))
    assert np.abs(beyond.outputs[-20:, 4:] - np.array([-1.2, 0.5]) / 1.3).max() < 0.01
    assert np.abs(np.diff(beyond.inputs[-40:], axis=0)).max() < 0.05

    over_the_edge = Reference(TIP, [0, 2, 6], [[0, 1], [0.7, 0.4], [1.15, 0.4]])
    edge = run(plant, model, reference=over_the_edge)
    assert np.abs(np.diff(edge.inputs[50:], axis=0)).max() < 0.15 * 2 * plant.input_limit

    wall = {"bounded_outputs": ("x3",), "output_max": 0.5}
    walled = run(plant, model, reference=at([0.7, 0.4], 6), settings=wall)
    np.testing.assert_allclose(walled.outputs[-1, 4:], [0.5, 0.4], atol=2e-3)
    assert walled.outputs[:, 4].max() < 0.505

    if name == "arm_servo":
        val = read_data(request.getfixturevalue("shared_data") / "published_arm" / "val.csv")
        assert validate(model, val).normalized_error <= 0.03


def test_a_four_link_arm_tracks_the_block_m():
    plant = get_plant("arm", EXAMPLES / "four_link_arm.urdf")
    dictionary = Monomials(2) + Monomials(1, "past") * Monomials(1)
    data, errors = collect(plant, 3000), []
    # A plan that shakes is chaotic, and one run alone might be lucky.
    for ridge in (1e-5, 1.001e-5, 1.002e-5):
        model = fit(data, "bilinear", dictionary, delays=1, ridge=ridge)
        errors.append(run(plant, model, reference=block_m(("x4", "y4"))).mean_error)
    assert np.median(errors) < 2.5e-3


def test_the_pendulum_example_ends_upright():
    spec = importlib.util.spec_from_file_location("pendulum", EXAMPLES / "pendulum.py")
    spec.loader.exec_module(example := importlib.util.module_from_spec(spec))
    angle, speed = np.abs(example.swing_up()[-10:]).T
    np.testing.assert_allclose(angle, np.pi, atol=1e-3)
    np.testing.assert_allclose(speed, 0, atol=1e-3)
