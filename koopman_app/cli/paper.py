"""`koopman paper`."""

from argparse import ArgumentParser, Namespace

import numpy as np

from arm_sim import Plant, collect, get_plant
from koopman_app.cli.data_options import add_reading_options, read_from
from koopman_app.cli.output import print_json, progress_bar, say
from koopman_app.paper import results
from koopman_app.paper.recognition import MOST_MISMATCH, PAPER_PLANTS, as_arm_data, mismatch
from koopman_app.paper.study import run_study
from koopman_app.report.page import check_directory
from koopman_app.tracking import arm_problem
from koopman_core.errors import DataError, SettingError
from koopman_id.data.episodes import Dataset
from koopman_mpc import block_m
from koopman_mpc.objective import PAPER

TRAINING_SNAPSHOTS, VALIDATION_SNAPSHOTS = 12_000, 2_000  # as in the authors' data

Sources = tuple[Dataset, Dataset, Plant | None]


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, metavar="DIR", help="for the page, the figures and the numbers")
    add("--plant", choices=PAPER_PLANTS, help="default: the one that --train came from, else arm")
    add("--train", nargs="+", metavar="DATA", help="default: collect 12,000 snapshots")
    add("--val", nargs="+", metavar="DATA", help="default: the val part of --train's file")
    add("--seed", type=int, default=0, help="for collecting (default: 0)")
    add("--config", metavar="FILE", help="YAML with the settings that the controllers share")
    add("--json", action="store_true", help="print the result as one JSON object")
    add_reading_options(parser)


def run(args: Namespace) -> None:
    if args.val and not args.train:
        raise SettingError("--val needs --train; give both, or neither to collect the data")
    arm_problem(get_plant("arm"), block_m(), args.config)  # a bad file should fail before the work
    check_directory(args.out)
    training, validation, plant = _read(args) if args.train else _collect(args)
    cost = {"horizon": PAPER.horizon, "input_change_weight": PAPER.change_weight}
    problem = arm_problem(plant, block_m(), args.config, **cost) if plant else None
    study = run_study(training, validation, plant, problem, say)
    say("drawing")
    say(f"wrote {results.write_study(args.out, study)}")

    if args.json:
        print_json(results.numbers(study))
    else:
        tables = (results.models_table, results.controllers_table, results.claims_table)
        print("\n\n".join(filter(None, (_as_text(*table(study)) for table in tables))))


def _collect(args: Namespace) -> Sources:
    plant = get_plant(args.plant or "arm")
    say(f"collecting data from {plant.name}")
    total = TRAINING_SNAPSHOTS + VALIDATION_SNAPSHOTS
    with progress_bar("collecting", total, " snapshots") as bar:
        training = collect(plant, TRAINING_SNAPSHOTS, args.seed, bar.update)
        return training, collect(plant, VALIDATION_SNAPSHOTS, args.seed + 1, bar.update), plant


def _read(args: Namespace) -> Sources:
    training = read_from(Namespace(**vars(args), data=args.train), "train")
    validation = read_from(Namespace(**vars(args), data=args.val or args.train), "val", training)
    say(*(f"training data: {note}" for note in training.notes))
    say(*(f"validation data: {note}" for note in validation.notes))
    same_start = np.array_equal(training.episodes[0].outputs, validation.episodes[0].outputs)
    if not args.val and same_start:
        raise DataError(f"{training.source} has no validation part; give other data with --val")

    plant = _plant_of(training, args.plant)
    if plant is None:
        return training, validation, None
    arm_training, arm_validation = as_arm_data(training, plant), as_arm_data(validation, plant)
    if not (arm_training and arm_validation):
        raise DataError(
            f"{plant.name} has 6 outputs and 3 inputs, sampled every {plant.sample_time:g} s, and "
            "this data does not; leave out --plant to compare only the predictions"
        )
    return arm_training, arm_validation, plant


def _plant_of(data: Dataset, chosen: str | None) -> Plant | None:
    """The plant that was asked for, or else the one that moves as the data does."""
    mismatches = {name: mismatch(data, get_plant(name)) for name in PAPER_PLANTS}
    nearest = min(mismatches, key=mismatches.__getitem__)
    found = nearest if mismatches[nearest] <= MOST_MISMATCH else None
    finding = f"the data moves like {found or 'neither simulated arm'}"
    if chosen and chosen != found:
        say(f"warning: {finding}, so its models may control {chosen} badly")
    else:
        say(finding if found else f"{finding}, so no controller will run")
    name = chosen or found
    return get_plant(name) if name else None


def _as_text(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = ("   ".join(map(str.ljust, row, widths)).rstrip() for row in [header, *rows])
    return "\n".join(lines) if rows else ""
