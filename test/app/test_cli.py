import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from koopman_app.cli import main
from koopman_id import load_model
from koopman_id.readers import read_table
from test import ROOT


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli")
    assert main(["collect", "--snapshots", "1010", "--out", f"{folder}/data.csv"]) == 0
    assert main(["fit", f"{folder}/data.csv", "--degree", "2", "--out", f"{folder}/m.yaml"]) == 0
    (folder / "line.csv").write_text("t,y3,x3\n0,1,0\n2,0.7,0.3\n")
    (folder / "elsewhere.csv").write_text("t,z\n0,1\n2,0.7\n")
    (folder / "typo.yaml").write_text("horizn: 5\n")
    (folder / "inf.csv").write_text("t,y.a,u.b\n0,0,0\n1,inf,1\n2,1,0\n")
    return folder


@pytest.fixture(autouse=True)
def in_that_folder(made, monkeypatch):
    monkeypatch.chdir(made)


def result_of(command, capsys):
    assert main([*command.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_collect_gives_exactly_the_snapshots_asked_for_and_repeats():
    table = read_table("data.csv")
    assert len(table["t"]) - len(set(table["episode"])) == 1010
    main(["collect", "--snapshots", "100", "--out", "again.csv"])
    assert Path("data.csv").read_bytes().startswith(Path("again.csv").read_bytes())


def test_validate_reports_the_error_of_the_predictions_that_it_writes(capsys):
    result = result_of("validate m.yaml data.csv --horizon 5 --predictions p.csv", capsys)
    data, predicted = read_table("data.csv"), read_table("p.csv")
    misses = np.array([data[name] - predicted[name] for name in data if name.startswith("y.")])
    assert result["mean_error"] == pytest.approx(np.linalg.norm(misses, axis=0).mean())


def test_track_prints_only_json_and_logs_the_same_run(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=":")
    command = "track --model m.yaml --reference line.csv --log run.csv --payload 0.02 --json"
    done = subprocess.run(
        [sys.executable, "-m", "koopman_app", *command.split()], capture_output=True, check=True
    )
    result, log = json.loads(done.stdout), read_table("run.csv")
    errors = np.hypot(log["y.x3"] - log["r.x3"], log["y.y3"] - log["r.y3"])
    assert len(errors) == 41
    assert (result["mean_error"], result["max_error"]) == pytest.approx(
        (errors.mean(), errors.max())
    )
    assert 0 < result["step_us_median"] <= result["step_us_p99"]


def test_a_configuration_reaches_the_controller():
    Path("weak.yaml").write_text(
        "controller:\n  ros__parameters: {input_max: 0.1, stale_after: 3.0}"
    )
    command = "track --model m.yaml --reference line.csv --config weak.yaml --log w.csv"
    assert main(command.split()) == 0
    assert max(read_table("w.csv")[f"u.joint{j}"].max() for j in (1, 2, 3)) == 0.1


def test_fit_takes_a_dictionary_and_never_overwrites_unasked(capsys):
    command = "fit data.csv --kind linear --delays 1 --dictionary Velocities()*Monomials(1)"
    assert [result_of(command, capsys)["model"] for _ in range(2)] == ["model.yaml", "model-2.yaml"]
    assert "x1 d(x1)" in load_model("model.yaml").function_names


def test_auto_runs_in_worker_processes_and_ranks(capsys):
    result = result_of("fit data.csv --auto --budget 3 --jobs 2 --out auto.yaml", capsys)
    assert result["ranking"][0]["description"].startswith(load_model("auto.yaml").describe())
    assert result["bounded"]


def test_a_model_of_the_authors_unnamed_signals_tracks(shared_data, capsys):
    main(["fit", str(shared_data / "published_arm" / "original.mat"), "--out", "mat.yaml"])
    capsys.readouterr()
    command = "track --plant arm_servo --model mat.yaml --controller kbmpc"
    assert result_of(command, capsys)["mean_error"] < 8e-3


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("track --model none.yaml", "none.yaml: No such file"),
        ("track --model data.csv", "not a model file"),
        ("track --model m.yaml --controller kmpc", "needs a linear model"),
        (
            "track --model m.yaml --reference elsewhere.csv",
            "unknown output 'z' in elsewhere.csv; give a --reference that names some of x1",
        ),
        ("track --model m.yaml --config typo.yaml", "unknown setting 'horizn'"),
        ("track --model m.yaml --payload -1", "payload must be zero or more"),
        ("track --model m.yaml --log m.yaml", "would be lost"),
        ("fit data.csv --outputs nose --out x.yaml", "nose"),
        ("validate m.yaml . --predictions data.csv", "would be lost"),
        ("fit inf.csv --out x.yaml", "inf"),
        ("fit data.csv --degree 40 --out x.yaml", "lower the degree"),
        ("fit data.csv --auto --degree 2 --out x.yaml", "--degree is for --auto to choose"),
        ("fit data.csv --degree 1 --out data.csv/x.yaml", "cannot write"),
        ("validate m.yaml data.csv --horizon 0", "at least one step"),
        ("collect --snapshots 0 --out x.csv", "at least 1"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(capsys, command, message):
    assert main(command.split()) == 2
    out, err = capsys.readouterr()
    assert message in err.splitlines()[-1]
    assert not out
    assert not list(Path().glob("x.*"))


def test_a_reference_may_have_columns_that_are_not_tracked(capsys):
    Path("wide.csv").write_text("t,x3,y3,z\n0,0,1,7\n0.5,0,1,7\n")
    Path("tip.yaml").write_text("tracked: [x3, y3]")
    assert (
        main(["track", "--model", "m.yaml", "--reference", "wide.csv", "--config", "tip.yaml"]) == 0
    )
    assert "rti on arm" in capsys.readouterr().out
