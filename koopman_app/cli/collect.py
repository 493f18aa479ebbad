"""`koopman collect`."""

from argparse import ArgumentParser, Namespace

from arm_sim import collect, get_plant
from koopman_app.cli.output import check_outputs, progress_bar, say
from koopman_app.cli.plant_options import add_plant_options
from koopman_id.data.csv_form import write_data


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="FILE", help="the CSV file to write")
    parser.add_argument("--snapshots", type=int, default=12_000, help="default: 12000")
    add_plant_options(parser)


def run(args: Namespace) -> None:
    check_outputs([args.out], [args.urdf])
    plant = get_plant(args.plant, args.urdf)
    disturbances = {"payload": args.payload, "noise": args.noise, "delay": args.delay}
    with progress_bar("collecting", args.snapshots, " snapshots") as bar:
        data = collect(plant, args.snapshots, args.seed, bar.update, **disturbances)
    write_data(args.out, data)
    say(f"wrote {data.snapshots:,} snapshots in {len(data.episodes):,} episodes to {args.out}")
