"""The options with which `fit` and `validate` are told about their data."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from koopman_app.cli.flags import add_flags, given
from koopman_core.errors import SettingError
from koopman_core.settings import declared
from koopman_id.data.episodes import Dataset
from koopman_id.readers.formats import logs_in
from koopman_id.readers.reading import ExpectedSignals, read_data
from koopman_id.readers.request import ReadSettings


def add_data_options(parser: ArgumentParser) -> None:
    """Add the positional DATA and the options that say how to read it."""
    parser.add_argument(
        "data",
        nargs="+",
        metavar="DATA",
        help="tables, MATLAB or NumPy files, bags, ULogs, or folders",
    )
    add_reading_options(parser)


def add_reading_options(parser: ArgumentParser) -> None:
    """Add only the options, for a command that names its data in another way."""
    add_flags(parser, "reading the data", declared(ReadSettings).values()).add_argument(
        "--lag",
        type=int,
        metavar="N",
        help="Samples from an input to its effect; negative if the inputs were logged late. "
        "By default it is estimated.",
    )


def data_files(args: Namespace) -> list[Path]:
    """What DATA names, with each folder of tables opened."""
    return [log for name in args.data for log in logs_in(Path(name))]


def read_from(args: Namespace, part: str, model: ExpectedSignals | None = None) -> Dataset:
    """The data that the options name: its "train" or "val" part, to suit `model` if given."""
    options = given(args, declared(ReadSettings).values())
    for side in ("inputs", "outputs"):
        if options.get(side) == ():
            raise SettingError(f"give --{side} at least one name")
    return read_data(args.data, **options, lag=args.lag, part=part, model=model)
