"""`koopman check` on a plant whose margins are known."""

import json

import numpy as np
import pytest

from koopman_app.cli import main
from koopman_id import Dataset, fit


def saved(folder, step, outputs):
    random = np.random.default_rng(0)
    inputs, runs = random.uniform(-1, 1, (40, 10, 1)), []
    for episode in inputs:
        runs.append([random.uniform(-1, 1, len(outputs))])
        for u in episode:
            runs[-1].append(step(runs[-1][-1], u[0]))
    data = Dataset.from_arrays(list(map(np.array, runs)), list(inputs), 0.1, outputs, ["u"])
    fit(data, "linear", degree=1).save(folder / "model.yaml")
    return folder / "model.yaml"


@pytest.fixture
def check(tmp_path, capsys):
    def run(model, config, *flags):
        (tmp_path / "config.yaml").write_text(config)
        words = ["check", model, "--config", tmp_path / "config.yaml", "--json", *flags]
        status, printed = main(list(map(str, words))), capsys.readouterr()
        return status, json.loads(printed.out) if printed.out else printed.err

    return run


def integrator(y, u):
    return y + 0.5 * u


def unstable_zero(y, u):
    """Holding the first output at once makes the second grow by 1.2 a step."""
    return np.array([0.5 * y[0] + 0.3 * y[1] + 0.3 * u, 0.5 * y[1] - 0.7 * u])


def test_the_margins_of_a_deadbeat_loop_are_those_of_theory(tmp_path, check):
    # y+ = (1 - gain) y is stable below a gain of 2, and not with a sample of delay.
    config = "{controller: kmpc, monitor: false, sensor_noise: 0.01}"
    status, found = check(saved(tmp_path, integrator, ["level"]), config)
    assert (status, found["passed"]) == (0, True)
    assert (found["gain_min"], found["gain_max"], found["delay_max"]) == (0.5, 1.5, 0)
    # Each step removes the measured error, and so leaves the noise.
    assert found["mean_error"] == pytest.approx(0.01 * np.sqrt(2 / np.pi), rel=0.15)
    assert any("unknown delay" in warning for warning in found["warnings"])


def test_a_loop_that_runs_away_fails_where_the_default_passes(tmp_path, check):
    model = saved(tmp_path, unstable_zero, ["a", "b"])
    status, found = check(model, "{tracked: [a], controller: kmpc, horizon: 2}")
    assert status == 1
    assert found["verdict"].startswith("FAILS")
    status, found = check(model, "{tracked: [a]}", "--report", tmp_path / "report")
    assert (status, found["controller"], found["terminal_share"]) == (0, "rti", 1)
    assert "PASSES" in (tmp_path / "report" / "index.html").read_text()


def test_a_reference_that_is_too_quick_for_the_inputs_fails(tmp_path, check):
    (tmp_path / "r.csv").write_text("t,level\n0,0\n1,0\n1.1,2\n")
    model, reference = saved(tmp_path, integrator, ["level"]), ("--reference", tmp_path / "r.csv")
    assert check(model, "{}", *reference)[0] == 0
    status, found = check(model, "{input_min: -0.01, input_max: 0.01}", *reference)
    assert status == 1
    assert "does not follow the reference" in found["verdict"]


def test_a_misspelt_setting_is_a_mistake(tmp_path, check):
    status, message = check(saved(tmp_path, integrator, ["level"]), "{horizn: 5}")
    assert status == 2
    assert "did you mean horizon?" in message
