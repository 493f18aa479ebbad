"""What a real robot needs, from every controller."""

from collections import deque
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from koopman_id import Dataset, Monomials, RadialBasis, Trigonometric, Velocities, fit
from koopman_id.data.angles import wrap
from koopman_mpc import Controller, Problem, Status
from test import systems

KINDS = {"kmpc": "linear", "kbmpc": "bilinear", "knmpc": "nonlinear", "rti": "bilinear"}
every_method = pytest.mark.parametrize("method", KINDS)
DATA = systems.logged(systems.linear)
TARGET = np.array([0.4, 0.1])


@cache
def model_for(method):
    return fit(DATA, KINDS[method], degree=2)


def make(method, **options):
    return Controller(model_for(method), Problem(**options), method)


def loop(controller, steps=60, target=lambda t: TARGET, push=0.0, delay=0, noise=0.0, unit=1.0):
    """The states and the steps of the linear system in closed loop."""
    random, waiting = np.random.default_rng(0), deque([np.zeros(2)] * delay)
    states, results = [np.zeros(2)], []
    for k in range(steps):
        window = np.array([target(t) for t in k * 0.1 + controller.reference_offsets])
        results.append(
            controller.step(unit * (states[-1] + random.normal(0, noise, 2)), unit * window)
        )
        waiting.append(results[-1].command / unit)
        states.append(systems.linear(states[-1], waiting.popleft()) + push)
    return np.array(states), results


def commands(results):
    return np.array([result.command for result in results])


@every_method
def test_the_input_keeps_to_its_bounds_and_rate(method):
    controller = make(method, input_min=(-0.3, -0.2), input_max=(0.25,), input_rate=(0.5, 1))
    _, results = loop(controller, target=lambda t: 3 * TARGET * (-1) ** (t > 3))
    sent = np.vstack([[0, 0], commands(results)])
    np.testing.assert_allclose(
        [sent.min(axis=0), sent.max(axis=0)], [[-0.3, -0.2], [0.25, 0.25]], atol=1e-5
    )
    np.testing.assert_allclose(np.abs(np.diff(sent, axis=0)).max(axis=0), [0.05, 0.1], atol=1e-6)
    assert np.all((sent >= [-0.3, -0.2]) & (sent <= 0.25))


@every_method
def test_a_soft_bound_is_kept_and_its_violation_reported(method):
    controller = make(method, tracked=("p",), bounded_outputs=("p",), output_max=(0.3,))
    states, _ = loop(controller, target=lambda t: [0.5])
    assert states[:, 0].max() == pytest.approx(0.3, abs=1e-3)
    controller.reset()
    beyond = controller.step([0.9, 0], [0.5])
    assert (beyond.status, beyond.violation) == (Status.OK, pytest.approx(0.6))


@every_method
def test_the_observer_removes_the_offset_of_a_disturbance(method):
    push = np.array([0.02, -0.03])
    without, observed = (
        loop(make(method, observer=o), 100, push=push)[0][-1] for o in ("none", "kalman")
    )
    assert np.abs(without - TARGET).max() > 0.01
    np.testing.assert_allclose(observed, TARGET, atol=1e-4)


def test_a_lost_sample_does_not_cost_the_observer_its_disturbance():
    controller, push = make("rti"), np.array([0.02, -0.03])
    states, results = loop(controller, 100, push=push)
    assert controller.step([np.nan, 0], TARGET).status is Status.BAD_MEASUREMENT
    resumed = controller.step(states[-1], TARGET)
    np.testing.assert_allclose(resumed.command, results[-1].command, atol=1e-3)


@pytest.mark.parametrize("method", ["kbmpc", "rti"])
@pytest.mark.parametrize("start", [3.1, -3.1])
def test_bounds_on_an_angle_hold_on_either_side_of_its_wrap(method, start):
    speeds = np.random.default_rng(0).uniform(-1, 1, 400)
    data = Dataset.from_arrays(wrap(np.cumsum(np.r_[0, speeds])), speeds, 0.1)
    bounds = {"bounded_outputs": ["y1"], "output_min": np.pi - 0.5, "output_max": np.pi + 0.5}
    controller = Controller(fit(data, degree=1, angles=["y1"]), Problem(**bounds), method)
    angle = start
    for _ in range(5):
        step = controller.step(wrap(angle), np.full(10, np.pi + 0.05))
        assert step.violation == 0
        assert abs(step.command[0]) < 0.1
        angle += step.command[0]
    assert wrap(angle) == pytest.approx(0.05 - np.pi, abs=1e-3)


def test_the_observer_filters_the_noise_that_it_is_told_of():
    raw, filtered = (
        commands(loop(make("rti", **options), 200, noise=0.02)[1])[100:].std()
        for options in ({"observer": "none"}, {"sensor_noise": (0.02,)})
    )
    assert filtered < 0.5 * raw


def wave(t):
    return 0.1 * np.array([np.sin(2 * t), np.cos(2 * t) - 1])


@every_method
@pytest.mark.parametrize("source", ["problem", "model"])
def test_a_known_delay_is_compensated(method, source):
    model = model_for(method)
    if source == "model":
        model = replace(model, embedding=replace(model.embedding, lag=3))
    controller = Controller(model, Problem(delay=3 * (source == "problem")), method)
    late, prompt = loop(controller, target=wave, delay=3)[0], loop(make(method), target=wave)[0]
    np.testing.assert_allclose(late[25:], prompt[25:], atol=1e-4)


def test_preview_removes_the_lag_behind_a_moving_reference():
    wanted = np.array([wave(0.1 * k) for k in range(61)])
    ahead, blind = (
        np.abs(loop(make("rti", preview=p), target=wave)[0] - wanted)[20:].max()
        for p in (True, False)
    )
    assert ahead < 0.1 * blind


@every_method
def test_a_model_in_millimetres_behaves_as_one_in_metres(method):
    limited = {
        "input_rate": np.array([4.0]),
        "output_max": np.array([0.3]),
        "sensor_noise": np.array([0.01]),
    }
    runs = []
    for unit in (1, 1000):
        model = fit(systems.rescaled(DATA, unit, unit), KINDS[method], degree=2)
        problem = Problem(bounded_outputs=("p",), **{name: unit * v for name, v in limited.items()})
        runs.append(loop(Controller(model, problem, method), 20, unit=unit)[0])
    np.testing.assert_allclose(*runs, atol=1e-5)


@every_method
def test_every_dictionary_works_with_delays(method):
    dictionary = Monomials(2) + Velocities() * Trigonometric(1) + RadialBasis(5)
    model = fit(DATA, KINDS[method], dictionary, delays=1, ridge=1e-6)
    states, _ = loop(Controller(model, Problem(observer="kalman"), method), 40)
    np.testing.assert_allclose(states[-1], TARGET, atol=2e-3)


def test_leaving_the_training_range_is_signalled():
    controller = Controller(fit(DATA, degree=1, delays=1), Problem(observer="none"))
    flagged = [controller.step(y, TARGET).out_of_range for y in ([0, 0], [0, 5], [0, 5])]
    assert flagged == [(), ("q", "d(q)"), ("q",)]


@every_method
@pytest.mark.parametrize(
    ("measurement", "reference", "status"),
    [
        ([np.nan, 0], TARGET, Status.BAD_MEASUREMENT),
        ([1e200, 0], TARGET, Status.FAILED),
        ([0, 0], [np.inf, 0], Status.FAILED),
    ],
)
def test_after_a_fault_it_coasts_goes_safe_and_starts_clean(method, measurement, reference, status):
    options = {"safe_command": (0.1, -0.1), "observer": "kalman", "iterations": 20}
    controller = make(method, **options)
    controller.step([0, 0], TARGET)
    faults = [controller.step(measurement, reference) for _ in range(4)]
    assert {fault.status for fault in faults} == {status}
    assert not np.array_equal(faults[0].command, [0.1, -0.1])
    np.testing.assert_array_equal(commands(faults[2:]), [[0.1, -0.1]] * 2)
    near = TARGET + 0.01
    clean = make(method, **options).step(near, TARGET)
    np.testing.assert_allclose(controller.step(near, TARGET).command, clean.command, atol=1e-5)


@every_method
def test_a_late_solve_gives_the_safe_command(method):
    result = make(method, deadline=1e-9, safe_command=(0.2,)).step([0, 0], TARGET)
    assert (result.status, result.command.tolist()) == (Status.LATE, [0.2, 0.2])


def test_a_set_point_robot_starts_from_the_input_that_holds_it():
    controller = make("rti", safe_mode="hold", input_rate=(0.1,))
    holding = np.linalg.solve(systems.B, TARGET - systems.A @ TARGET)
    np.testing.assert_allclose(controller.step(TARGET, TARGET).command, holding, atol=2e-3)
    np.testing.assert_allclose(controller.safe_command(), holding, atol=2e-3)


def test_a_successor_with_the_same_settings_goes_on_unchanged():
    first, second = (make("rti", delay=1) for _ in range(2))
    states, _ = loop(first, 15, push=0.02, delay=1)
    second.continue_from(first)
    np.testing.assert_allclose(
        *(c.step(states[-1], TARGET).command for c in (first, second)), atol=1e-8
    )


@pytest.mark.parametrize("method", ["kmpc", "kbmpc", "rti"])
def test_no_numbers_at_all_give_a_command_out_of_bounds(method):
    controller = make(
        method, input_min=(-0.5,), input_max=(0.7,), input_rate=(2,), observer="kalman"
    )
    numbers = st.floats() | st.floats(-2, 2)

    @settings(derandomize=True, deadline=None, max_examples=60, database=None)
    @given(st.lists(st.tuples(numbers, numbers, numbers, numbers), max_size=6))
    def check(rows):
        controller.reset()
        sent = np.array([[0, 0], *(controller.step(row[:2], row[2:]).command for row in rows)])
        assert np.all((sent >= -0.5) & (sent <= 0.7))
        assert np.all(np.abs(np.diff(sent, axis=0)) <= 0.2 + 1e-12)

    check()
