"""`koopman paper`, on the authors' data, on collected data and on another system's."""

import json
from dataclasses import replace

import numpy as np
import pytest

from arm_sim import collect, get_plant
from koopman_app.cli import main, paper
from koopman_app.paper.recognition import MOST_MISMATCH, as_arm_data, mismatch
from koopman_app.report.text import duration, thousandths
from koopman_id import Dataset, write_data
from test import ROOT


def study(capsys, folder, *flags):
    """The numbers, which must be the same on standard output and in the folder."""
    assert main(["paper", "--out", str(folder), "--json", *map(str, flags)]) == 0
    printed = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert printed == json.loads((folder / "numbers.json").read_text())
    return printed


def column(numbers, kind, name):
    return [model[name] for model in numbers["models"] if model["kind"] == kind]


def verdicts(numbers):
    return {claim["name"]: claim["holds"] for claim in numbers["claims"]}


@pytest.fixture
def other_system(tmp_path):
    """Logs of a saturating system; the second starts where a cubic through the first explodes."""
    files = []
    for name, start in (("train", 0.0), ("val", 12.0)):
        inputs, outputs = np.random.default_rng(0).uniform(-1, 1, 300), [start]
        for u in inputs:
            outputs.append(0.9 * np.tanh(outputs[-1]) + u)
        files.append(tmp_path / f"{name}.csv")
        write_data(files[-1], Dataset.from_arrays(outputs, inputs, 0.05))
    return files


def test_the_authors_own_file_gives_the_papers_results(shared_data, tmp_path, capsys):
    numbers = study(capsys, tmp_path, "--train", shared_data / "published_arm/original.mat")
    assert numbers["plant"] == "arm_servo"
    assert (numbers["training"]["snapshots"], numbers["validation"]["snapshots"]) == (12000, 2000)
    assert column(numbers, "linear", "size") == [10, 31, 87, 213, 465, 927]
    assert column(numbers, "bilinear", "size") == [28, 112, 336]
    assert column(numbers, "nonlinear", "size") == [10, 55, 220, 715]
    bilinear = column(numbers, "bilinear", "normalized_error")
    assert bilinear == pytest.approx([0.32, 0.18, 0.12], abs=0.005)
    assert min(column(numbers, "linear", "normalized_error")) > 0.5

    errors = {name: run["mean_error"] for name, run in numbers["controllers"].items()}
    assert errors["kmpc"] > 15 * max(errors["kbmpc"], errors["knmpc"])
    assert errors["kbmpc"] < 0.0143  # the authors' saved runs
    assert errors["knmpc"] < 0.0185
    for claim in ("table_1", "linear_stalls", "bilinear_falls", "error_ratio"):
        assert verdicts(numbers)[claim]

    for figure in ("paths", "error_and_time", "prediction_error"):
        assert {path.suffix for path in tmp_path.glob(f"{figure}.*")} == {".png", ".svg"}
    assert (tmp_path / "index.html").read_text().count('attributeName="points"') == 3
    assert (tmp_path / "arm.gif").stat().st_size < 1e6


def test_without_files_it_collects_separate_data_and_takes_a_configuration(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(paper, "TRAINING_SNAPSHOTS", 2000)
    monkeypatch.setattr(paper, "VALIDATION_SNAPSHOTS", 100)
    (tmp_path / "short.yaml").write_text("horizon: 3\n")
    numbers = study(capsys, tmp_path, "--seed", 4, "--config", tmp_path / "short.yaml")
    assert (numbers["plant"], numbers["problem"]["horizon"]) == ("arm", 3)
    assert numbers["training"]["source"] != numbers["validation"]["source"]
    assert list(numbers["controllers"]) == ["kmpc", "kbmpc", "knmpc"]
    linear, bilinear = (column(numbers, k, "normalized_error") for k in ("linear", "bilinear"))
    assert bilinear[1] < linear[1]


def test_another_system_gets_the_predictions_alone_with_divergence_shown(
    other_system, tmp_path, capsys
):
    train, val = map(str, other_system)
    files = ["--train", train, "--val", val, "--keep-spikes"]  # the far start looks like a spike
    assert main(["paper", "--out", str(tmp_path), *files]) == 0
    printed = capsys.readouterr()
    assert "no controller will run" in printed.err
    numbers = json.loads((tmp_path / "numbers.json").read_text(), parse_constant=pytest.fail)
    assert (numbers["plant"], numbers["controllers"], len(numbers["models"])) == (None, {}, 13)
    assert column(numbers, "nonlinear", "diverged")[2]
    assert column(numbers, "nonlinear", "normalized_error")[2] is None
    assert verdicts(numbers).keys() == {"linear_stalls", "bilinear_falls", "nonlinear_falls"}
    assert not verdicts(numbers)["nonlinear_falls"]
    assert "diverged" in printed.out
    assert "diverged" in (tmp_path / "prediction_error.svg").read_text()


@pytest.mark.parametrize(("name", "other"), [("arm", "arm_servo"), ("arm_servo", "arm")])
def test_data_is_recognized_by_how_it_moves(name, other):
    data = collect(get_plant(name), 40, noise=1e-3, delay=1)
    shuffled = data.select(data.output_names[::-1], data.input_names[::-1])
    assert mismatch(shuffled, get_plant(name)) < MOST_MISMATCH / 2
    assert mismatch(shuffled, get_plant(other)) > MOST_MISMATCH * 2
    assert as_arm_data(replace(data, sample_time=0.01), get_plant(name)) is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--val {val}", "--val needs --train"),
        ("--train {train}", "no validation part"),
        ("--train {train} --val {val} --plant arm", "leave out --plant"),
        ("--train {train}.missing", "train.csv.missing"),
        ("--config {train}.missing", "train.csv.missing"),
        ("--out {train}", "cannot write"),
        ("--seed -1", "seed"),
    ],
)
def test_a_mistake_stops_it_before_the_work(other_system, tmp_path, capsys, flags, message):
    train, val = other_system
    words = [word.format(train=train, val=val) for word in flags.split()]
    assert main(["paper", "--out", str(tmp_path / "out"), *words]) == 2
    complaint = capsys.readouterr().err
    assert message in complaint
    assert "fitting" not in complaint


@pytest.mark.parametrize("kind", ["linear", "bilinear", "nonlinear"])
def test_the_docs_give_the_authors_saved_runs_rightly(shared_data, kind):
    saved, wanted = (
        np.genfromtxt(shared_data / f"published_arm/{name}.csv", delimiter=",", skip_header=1)
        for name in (f"run_{kind}", "block_m")
    )
    error = np.linalg.norm(saved[:, 1:3] - wanted[:, 1:], axis=1).mean()
    page = (ROOT / "docs/benchmarks.md").read_text(encoding="utf-8")
    assert f"| {thousandths(error)} |" in page
    assert f"| {duration(np.nanmean(saved[:, 3]))} |" in page
