import argparse

import pytest

from koopman_app.cli.data_options import add_data_options, read_from
from koopman_core.errors import SettingError


@pytest.fixture
def parser():
    parser = argparse.ArgumentParser()
    add_data_options(parser)
    return parser


def test_every_option_reaches_the_reader(parser, tmp_path):
    rows = "".join(f"{20 * k};1,{k}00;{k % 3};{k % 2}\n" for k in range(10))
    (tmp_path / "log.csv").write_bytes(f"такт;ход, мм;ток;пуск\n{rows}".encode("cp1251"))
    options = {
        "--outputs": '"ход, мм", current=3',
        "--inputs": "пуск",
        "--time": "такт",
        "--time-unit": "ms",
        "--dt": "0.04",
        "--lag": "2",
        "--decimal": "point",
        "--encoding": "cp1251",
    }
    flags = [f"{flag}={value}" for flag, value in options.items()]
    data = read_from(parser.parse_args([str(tmp_path / "log.csv"), *flags]), "train")
    assert (data.output_names, data.input_names) == (("ход, мм", "current"), ("пуск",))
    assert (data.sample_time, data.lag) == (0.04, 2)
    assert data.episodes[0].outputs[1].tolist() == [1200, 2]
    assert data.episodes[0].inputs[0].tolist() == [0.5]


def test_names_add_up_and_a_lag_may_be_negative(parser):
    args = parser.parse_args(["a.csv", "--inputs", "a,b", "--inputs", "c", "--lag", "-1"])
    assert (args.inputs, args.lag) == (["a", "b", "c"], -1)


@pytest.mark.parametrize(
    ("flag", "message"), [("--inputs= , ", "--inputs at least one name"), ("--dt=-1", "^--dt: ")]
)
def test_a_refusal_names_the_flag(parser, flag, message):
    with pytest.raises(SettingError, match=message):
        read_from(parser.parse_args(["a.csv", flag]), "train")
