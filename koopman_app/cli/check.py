"""`koopman check`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from koopman_app.check import summary
from koopman_app.check.rehearsal import rehearse
from koopman_app.cli.output import print_json, say
from koopman_app.node_settings import checked
from koopman_core.settings import pick
from koopman_id.model.file import load_model
from koopman_mpc import Problem, load_reference
from koopman_mpc.problem import read_settings
from koopman_mpc.reference import spelt_as
from koopman_mpc.supervision.settings import ModelSettings
from koopman_mpc.supervision.setup import for_outputs


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file from koopman fit")
    add("--config", metavar="FILE", help="YAML with the controller's settings, or a robot.yaml")
    add("--reference", metavar="block_m|FILE", help="default: a small move of the tracked outputs")
    add("--report", metavar="DIR", help="draw the rehearsal")
    add("--json", action="store_true", help="print the result as one JSON object")


def run(args: Namespace) -> int:
    """The status is 1 if the loop fails."""
    model = load_model(args.model)
    given = checked(read_settings(args.config), "controller") if args.config else {}
    outputs, reference = model.output_names, None
    if args.reference:
        reference = spelt_as(outputs, load_reference(args.reference), "output in the reference")
    problem = for_outputs(pick(Problem, given), outputs, reference.names if reference else ())
    rehearsal = rehearse(model, problem, pick(ModelSettings, given).controller, reference)

    if args.report:
        title = f"Rehearsal of {Path(args.model).name}"
        say(f"wrote {summary.write_report(args.report, rehearsal, title)}")
    if args.json:
        print_json(summary.numbers(rehearsal))
    else:
        for heading, text in summary.table(rehearsal).items():
            print(f"{heading:12}{text}")
        print("", summary.verdict(rehearsal), *rehearsal.warnings, sep="\n")
    return int(bool(rehearsal.failures))
