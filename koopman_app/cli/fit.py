"""`koopman fit`."""

from argparse import ArgumentParser, Namespace

from koopman_app.cli.data_options import add_data_options, read_from
from koopman_app.cli.output import check_outputs, say
from koopman_id.edmd import fit
from koopman_id.model import KINDS


def add_arguments(parser: ArgumentParser) -> None:
    add_data_options(parser)
    add = parser.add_argument
    add("--out", required=True, metavar="FILE", help="the model file to write")
    add("--kind", choices=KINDS, default="bilinear")
    add("--degree", type=int, default=3)
    add("--delays", type=int, default=0)


def run(args: Namespace) -> None:
    check_outputs([args.out], args.data)
    data = read_from(args, "train")
    say(*data.notes)
    fit(data, args.kind, degree=args.degree, delays=args.delays).save(args.out)
