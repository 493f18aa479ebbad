"""`koopman fit`."""

import time
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from typing import Any

from koopman_app.cli.data_options import add_data_options, read_from
from koopman_app.cli.output import check_outputs, print_json, say
from koopman_core.errors import SettingError
from koopman_core.phrases import counted
from koopman_id.data.episodes import Dataset
from koopman_id.evaluation.verdict import judge
from koopman_id.fitting.auto import Selection, auto_fit
from koopman_id.fitting.edmd import DEFAULT_RIDGE, fit
from koopman_id.model.dictionaries.parsing import parse_dictionary
from koopman_id.model.realization import KINDS
from koopman_id.recording.growing_file import numbered

# Each is a flag, and an argument of `fit` or of `auto_fit` by the same name.
BY_HAND = (
    "degree", "dictionary", "delays", "input_delays", "ridge", "sparsity",
    "prune", "relift", "refine",
)  # fmt: skip
BY_SEARCH = ("budget", "jobs")
RANKING_LINES = 8


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="FILE", help="default: the first free of model.yaml, model-2.yaml, ...")
    add("--kind", choices=KINDS, help="default: bilinear or, with --auto, the best")
    add("--angles", metavar="A,B", help="outputs that wrap at 2 pi (default: those seen to)")
    add("--json", action="store_true", help="print the verdict as one JSON object")
    add_data_options(parser)

    add = parser.add_argument_group("choosing the model automatically").add_argument
    add("--auto", action="store_true", help="search by cross-validated free-run error")
    add("--budget", type=float, metavar="SECONDS", help="default: 60")
    add("--jobs", type=int, metavar="N", help="processes to search with (default: one per core)")

    add = parser.add_argument_group("choosing it by hand").add_argument
    add("--degree", type=int, metavar="N", help="of the monomials (default: 3)")
    add("--dictionary", metavar="TEXT", help="such as 'Monomials(3) + Velocities() * Monomials(2)'")
    add("--delays", type=int, metavar="N", help="past outputs in the state (default: 0)")
    add("--input-delays", type=int, metavar="N", help="past inputs in it (default: as --delays)")
    add("--ridge", type=float, metavar="X", help=f"default: {DEFAULT_RIDGE:g}; 0 is least squares")
    add("--sparsity", type=float, metavar="X", help="drop terms below this share of an increment")
    add("--prune", action="store_true", default=None, help="remove dependent functions")
    add("--relift", action="store_true", default=None, help="lift anew at each step of a free run")
    add("--refine", type=int, metavar="STEPS", help="then minimize the error of runs this long")


def run(args: Namespace) -> None:
    check_outputs([args.out], args.data)
    options = _options(args)
    data = read_from(args, "train")
    say(f"{counted(data.snapshots, 'snapshot')} at {data.sample_time:.6g} s", *data.notes)
    selection = _search(data, options) if args.auto else _fit_as_told(data, options)
    model, verdict = selection.model, selection.verdict
    out = args.out or str(next(path for path in numbered("model.yaml") if not path.exists()))
    model.save(out)
    if args.json:
        ranking = [entry._asdict() for entry in selection.ranking]
        about = {"model": out, "kind": model.kind, "description": model.describe()}
        print_json({**about, **asdict(verdict), "ranking": ranking, "notes": data.notes})
    else:
        print(f"{out}: {model.describe()}\n{verdict}")


def _options(args: Namespace) -> dict[str, Any]:
    """The arguments that were given for the fit or the search."""
    own, foreign = (BY_SEARCH, BY_HAND) if args.auto else (BY_HAND, BY_SEARCH)
    for name in foreign:
        if getattr(args, name) is not None:
            why = "is for --auto to choose; drop one of the two" if args.auto else "needs --auto"
            raise SettingError(f"--{name.replace('_', '-')} {why}")
    if args.degree is not None and args.dictionary is not None:
        raise SettingError(
            "--degree N is short for --dictionary 'Monomials(N)'; drop one of the two"
        )
    options = {
        name: getattr(args, name) for name in ("kind", *own) if getattr(args, name) is not None
    }
    if args.dictionary is not None:  # A typo should not wait for a long log to be read.
        options["dictionary"] = parse_dictionary(args.dictionary)
    if args.angles is not None:
        options["angles"] = [name.strip() for name in args.angles.split(",") if name.strip()]
    return options


def _fit_as_told(data: Dataset, options: dict[str, Any]) -> Selection:
    model = fit(data, **options)
    same: dict[str, Any] = options | {"angles": model.embedding.angles}
    return Selection(model, judge(model, data, lambda part: fit(part, **same)), ())


def _search(data: Dataset, options: dict[str, Any]) -> Selection:
    began = time.monotonic()
    selection = auto_fit(
        data, **options, progress=lambda news: say(f"{time.monotonic() - began:5.1f} s  {news}")
    )
    say("", f"held-out error of the best of {len(selection.ranking)} structures")
    for entry in selection.ranking[:RANKING_LINES]:
        score = "diverged" if entry.diverged else f"{entry.score:.2%}"
        say(f"{score:>9}  {entry.description}")
    say("")
    return selection
