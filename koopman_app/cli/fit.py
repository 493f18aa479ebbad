"""`koopman fit`."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from koopman_app.cli.data_options import add_data_options, data_files, read_from
from koopman_app.cli.flags import add_flags, given
from koopman_app.cli.output import check_outputs, print_json, say, status_line
from koopman_core.errors import SettingError
from koopman_core.phrases import counted
from koopman_core.settings import declared
from koopman_core.spelling import spelled
from koopman_id.fitting.auto import Selection
from koopman_id.fitting.procedure import fit_and_judge
from koopman_id.fitting.settings import NO_ANGLES, ByHand, BySearch, FitSettings
from koopman_id.model.dictionaries.parsing import parse_dictionary
from koopman_id.recording.growing_file import numbered

RANKING_LINES = 8  # Enough to show whether the winner stands alone.


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="FILE", help="default: the first free of model.yaml, model-2.yaml, ...")
    add("--json", action="store_true", help="print the verdict as one JSON object")
    add_data_options(parser)
    common = [s for s in declared(FitSettings).values() if s.name not in declared(ByHand, BySearch)]
    add_flags(parser, "the model", common)
    add_flags(parser, "with --auto", declared(BySearch).values())
    add_flags(parser, "without --auto", declared(ByHand).values())


def run(args: Namespace) -> None:
    check_outputs([args.out], data_files(args))
    settings = _settings(args)
    data = read_from(args, "train")
    say(f"{counted(data.snapshots, 'snapshot')} at {data.sample_time:.6g} s", *data.notes)
    with status_line() as show:
        selection = fit_and_judge(data, settings, show)
    if selection.ranking:
        _say_ranking(selection)
    model, verdict = selection.model, selection.verdict
    out = args.out or str(next(path for path in numbered("model.yaml") if not path.exists()))
    model.save(out)
    if args.json:
        ranking = [entry._asdict() for entry in selection.ranking]
        about = {"model": out, "kind": model.kind, "description": model.describe()}
        print_json({**about, **asdict(verdict), "ranking": ranking, "notes": data.notes})
    else:
        print(f"{out}: {model.describe()}\n{verdict}")


def _settings(args: Namespace) -> FitSettings:
    """A flag that would have no effect is refused."""
    values = given(args, declared(FitSettings).values())
    for name in declared(ByHand if args.auto else BySearch):
        if name in values:
            why = "is for --auto to choose; drop one of the two" if args.auto else "needs --auto"
            raise SettingError(f"{spelled(name)} {why}")
    if "degree" in values and "dictionary" in values:
        raise SettingError(
            "--degree N is short for --dictionary 'Monomials(N)'; drop one of the two"
        )
    if "dictionary" in values:  # A typo should not wait for a long log to be read.
        parse_dictionary(values["dictionary"])
    if values.get("angles") == ():
        values["angles"] = (NO_ANGLES,)
    return FitSettings(**values)


def _say_ranking(selection: Selection) -> None:
    say("", f"the best of {len(selection.ranking)} structures, by held-out error and size")
    for entry in selection.ranking[:RANKING_LINES]:
        score = "diverged" if entry.diverged else f"{entry.score:.2%}"
        say(f"{score:>9}  {entry.description}")
    say("")
