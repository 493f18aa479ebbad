"""`koopman export`."""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from pathlib import Path

from koopman_app.cli.output import check_outputs, print_json
from koopman_core.errors import SettingError
from koopman_core.files import replacing
from koopman_id.export.files import SUFFIXES, exported
from koopman_id.model.file import load_model


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a file from koopman fit")
    add("--to", required=True, choices=SUFFIXES, help="the tool that will take the model")
    add("--out", required=True, metavar="PATH", help="the main file to write, or a folder for it")
    add("--relift", action="store_true", help="lift anew at each step, for a smaller state")
    add("--json", action="store_true", help="print the result as one JSON object")


def run(args: Namespace) -> None:
    if args.relift and args.to == "matlab":
        raise SettingError("--relift does not change the matrices; leave it out")
    model, out = load_model(args.model), Path(args.out)
    if out.is_dir() or args.out.endswith("/"):
        out /= Path(args.model).stem + SUFFIXES[args.to]
    files = exported(model, args.to, out, args.relift)
    check_outputs(files, [args.model])
    with ExitStack() as together:  # No file is replaced until all are written.
        for path, content in files.items():
            together.enter_context(replacing(path)).write_bytes(content)
    names = sorted(map(str, files))
    if args.json:
        print_json({"files": names})
    else:
        print(f"wrote {', '.join(names)}")
