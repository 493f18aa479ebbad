"""`koopman check`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from itertools import chain
from pathlib import Path

from koopman_app.check import summary
from koopman_app.check.rehearsal import rehearse
from koopman_app.cli.output import print_json, say
from koopman_app.node_settings import NODES, OfEveryNode, check_names
from koopman_core.settings import declared, pick
from koopman_core.signals.names import as_outputs
from koopman_id.model.file import load_model
from koopman_mpc import Problem, Reference, load_reference
from koopman_mpc.problem import read_settings
from koopman_mpc.supervision.settings import ModelSettings


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file from koopman fit")
    add("--config", metavar="FILE", help="YAML with the controller's settings, or a robot.yaml")
    add("--reference", metavar="block_m|FILE", help="default: a small move of the tracked outputs")
    add("--report", metavar="DIR", help="draw the rehearsal")
    add("--json", action="store_true", help="print the result as one JSON object")


def run(args: Namespace) -> int:
    """The status is 1 if the loop fails."""
    model, given = load_model(args.model), read_settings(args.config) if args.config else {}
    check_names(given, declared(*chain(*NODES.values()), OfEveryNode))
    problem, outputs = pick(Problem, given), model.output_names
    reference = load_reference(args.reference) if args.reference else None
    if reference:
        names = as_outputs(reference.names, outputs, "output in the reference")
        reference = Reference(names, reference.times, reference.values)
    problem = replace(
        problem,
        tracked=as_outputs(problem.tracked or (reference.names if reference else ()), outputs),
        bounded_outputs=as_outputs(problem.bounded_outputs, outputs),
    )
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
