"""The options with which `fit` and `validate` are told about their data."""

import argparse
import csv

from koopman_id.data.episodes import Dataset
from koopman_id.readers import read_data
from koopman_id.readers.reading import Signals
from koopman_id.readers.request import DECIMAL_MARKS, UNITS_PER_SECOND


def add_data_options(parser: argparse.ArgumentParser) -> None:
    """Add the positional DATA and the options that say how to read it."""
    parser.add_argument(
        "data", nargs="+", metavar="DATA", help="CSV, TSV, NPZ or MATLAB files, or ROS 2 bags"
    )
    add_reading_options(parser)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add only the options, for a command that names its data in another way."""
    group = parser.add_argument_group("reading the data")
    for side, usual in (("inputs", "u"), ("outputs", "y")):
        group.add_argument(
            f"--{side}",
            type=_selectors,
            action="extend",
            metavar="A,B",
            help=f"columns, variables, topics, fields or joints; NAME=A renames one "
            f"(default: the {usual}.NAME columns or this package's topics)",
        )
    group.add_argument("--time", metavar="COLUMN", help="the time column, or none to ignore it")
    group.add_argument(
        "--time-unit", choices=UNITS_PER_SECOND, help="its unit, if the file does not say"
    )
    group.add_argument(
        "--dt",
        type=float,
        metavar="SECONDS",
        help="the sample time of rows without a time, else the one to resample to",
    )
    group.add_argument(
        "--lag",
        type=int,
        metavar="SAMPLES",
        help="from an input to its effect; negative if inputs were logged late (default: estimate)",
    )
    group.add_argument(
        "--decimal", choices=DECIMAL_MARKS, help="the decimal mark, where 1,234 is ambiguous"
    )
    group.add_argument("--encoding", metavar="NAME", help="a legacy code page, such as cp1251")


def read_from(args: argparse.Namespace, part: str, model: Signals | None = None) -> Dataset:
    """The data that the options name: its "train" or "val" part, to suit `model` if given."""
    return read_data(
        args.data,
        inputs=args.inputs,
        outputs=args.outputs,
        time=args.time,
        dt=args.dt,
        lag=args.lag,
        part=part,
        model=model,
        time_unit=args.time_unit,
        decimal=args.decimal,
        encoding=args.encoding,
    )


def _selectors(text: str) -> list[str]:
    """A name with a comma in it goes in double quotes, as in a CSV file."""
    text = text.encode(errors="surrogateescape").decode(errors="replace")  # In the C locale.
    cells = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    if not (names := [cell.strip() for cell in cells if cell.strip()]):
        raise argparse.ArgumentTypeError("give at least one name")
    return names
