"""`koopman replay`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from koopman_app.cli.output import check_outputs, print_json, progress_bar, say, write_table
from koopman_app.replay.comparison import Changes, Comparison, replay
from koopman_core.arrays import Array
from koopman_core.settings import declared
from koopman_id.model.file import load_model
from koopman_mpc.planners import PLANNERS
from koopman_mpc.problem import read_settings
from koopman_mpc.supervision.settings import ModelSettings, NodeSettings


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", metavar="BAG", help="the bag of a controlled run, as bag:=DIR records it")
    add("--model", metavar="FILE", help="a file from koopman fit (default: the one the run named)")
    add("--controller", choices=PLANNERS, help="default: the run's, if it suits the model")
    add("--config", metavar="FILE", help="YAML with settings that replace the run's")
    add("--log", metavar="FILE", help="write the recorded and the replayed commands as CSV")
    add("--json", action="store_true", help="print the result as one JSON object")


def run(args: Namespace) -> None:
    check_outputs([args.log], [args.model, args.config, args.bag, *Path(args.bag).glob("*.mcap")])
    given = read_settings(args.config) if args.config else {}
    ignored = {*declared(NodeSettings, ModelSettings), "use_sim_time"}
    settings = {name: value for name, value in given.items() if name not in ignored}
    model = load_model(args.model) if args.model else None
    with progress_bar("replaying", 0, " steps") as bar:
        result = replay(args.bag, Changes(model, args.controller, settings), bar.update)
    say(*result.notes)
    if result.failed_steps:
        say(f"{result.failed_steps} steps had no usable plan and fell back")
    if args.log:
        columns = [f"{side}.{n}" for side in ("recorded", "replayed") for n in result.input_names]
        rows = np.c_[result.times, result.recorded, result.replayed].tolist()
        write_table(args.log, ["t", *columns], rows)
    figures = _figures(result)
    if args.json:
        print_json(figures)
    else:
        _print(figures)


def _figures(result: Comparison) -> dict[str, Any]:
    differences, differing = np.abs(result.replayed - result.recorded), result.times[result.differs]
    return {
        "controller": result.controller,
        "steps": len(result.times),
        "match": not len(differing),
        "differing_steps": len(differing),
        "first_difference_at": float(differing[0]) if len(differing) else None,
        **_sizes(differences),
        "failed_steps": result.failed_steps,
        "inputs": {name: _sizes(differences[:, i]) for i, name in enumerate(result.input_names)},
    }


def _sizes(differences: Array) -> dict[str, float]:
    return {"mean_difference": differences.mean(), "max_difference": differences.max()}


def _print(figures: dict[str, Any]) -> None:
    verdict = "the commands match"
    if not figures["match"]:
        count, first = figures["differing_steps"], figures["first_difference_at"]
        verdict = f"{count:,} commands differ, the first at {first:.2f} s"
    print(f"{figures['controller']} over {figures['steps']:,} steps: {verdict}")
    width = max(map(len, figures["inputs"]))
    for name, sizes in figures["inputs"].items():
        mean, most = sizes.values()
        print(f"{name:<{width}}  difference mean {mean:.3g}, max {most:.3g}")
