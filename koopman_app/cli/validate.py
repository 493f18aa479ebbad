"""`koopman validate`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from koopman_app import report
from koopman_app.cli.data_options import add_data_options, data_files, read_from
from koopman_app.cli.output import check_outputs, print_json, say
from koopman_id.data.csv_form import write_episodes
from koopman_id.evaluation.validation import validate
from koopman_id.model.file import load_model


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a file from koopman fit")
    add_data_options(parser)
    add = parser.add_argument
    add("--horizon", type=int, metavar="N", help="restart from the data every N steps")
    add("--predictions", metavar="FILE", help="write the predicted outputs as CSV")
    add("--report", metavar="DIR", help="draw prediction against data")
    add("--json", action="store_true", help="print the result as one JSON object")


def run(args: Namespace) -> None:
    check_outputs([args.predictions], [args.model, *data_files(args)])
    model = load_model(args.model)
    data = read_from(args, "val", model)
    say(*data.notes)
    result = validate(model, data, args.horizon)

    if args.predictions:
        pairs = zip(data.episodes, result.predictions, strict=True)
        episodes = [replace(episode, outputs=predicted) for episode, predicted in pairs]
        write_episodes(args.predictions, episodes, model.output_names, model.input_names)
    if args.report:
        page = report.write_validation_report(args.report, model, data, result, args.horizon)
        say(f"wrote {page}")

    errors = {name: getattr(result, name) for name in ("normalized_error", "mean_error", "rmse")}
    if args.json:
        print_json({**errors, "diverged": result.diverged, "horizon": args.horizon})
    elif result.diverged:
        print("The free run diverged. Try koopman fit --auto or, for an unstable plant, --horizon.")
    else:
        for name, value in errors.items():
            print(f"{name.replace('_', ' '):<18}{value:.4g}")
