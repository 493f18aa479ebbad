"""The demo's command line."""

import signal
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from arm_sim.plants import PLANTS
from koopman_app.cli import exit_status
from koopman_app.cli.output import say
from koopman_app.demo.job import CONTROLLERS, Job, Outcome
from koopman_app.plans.arguments import KINDS
from koopman_app.programs.ros_release import too_old
from koopman_app.report import save_paths
from koopman_core.errors import KoopmanError
from koopman_id.recording.growing_file import numbered
from koopman_mpc import load_reference

REFERENCE = "block_m"


def main(argv: Sequence[str] | None = None) -> int:
    """Results go to standard output, and progress to standard error."""
    parser = ArgumentParser(prog="make demo ARGS=...", description="Record, fit and track.")
    parser.add_argument("--plant", choices=PLANTS, default="arm")
    parser.add_argument("--snapshots", type=int, default=12000)
    parser.add_argument("--out", type=Path, help="a new folder; default: out/demo, out/demo-2, ...")
    parser.add_argument("--no-ros", action="store_true", help="run the same job in one process")
    return exit_status("error", lambda: _demonstrate(parser.parse_args(argv)))


def _demonstrate(args: Namespace) -> None:
    began = time.monotonic()
    job = _choose_job(args.no_ros)(args.plant, args.snapshots, REFERENCE, _new_folder(args.out))
    say(f"[1/5] exciting {job.plant} and recording {job.snapshots:,} snapshots")
    job.record()
    say("[2/5] fitting the linear, bilinear and nonlinear realizations")
    job.fit()
    outcomes = {}
    for number, controller in enumerate(CONTROLLERS, start=3):
        say(f"[{number}/5] tracking the block M with {controller}")
        outcomes[controller] = job.track(controller)

    picture = job.folder / "paths.png"
    outputs = {name: outcome.outputs for name, outcome in outcomes.items()}
    errors = {name: float(outcome.errors.mean()) for name, outcome in outcomes.items()}
    save_paths(picture, load_reference(REFERENCE).values, outputs, errors)
    print(f"\n{_table(outcomes)}\n\npicture: {picture}")
    say(f"the data and the models are beside it; done in {time.monotonic() - began:.0f} s")


def _choose_job(no_ros: bool) -> type[Job]:
    if not no_ros and not too_old() and find_spec("rclpy") and find_spec("koopman_control"):
        from koopman_app.demo.nodes.job import RosJob

        say("running ROS 2 nodes in lockstep, on a domain of their own and on loopback only")
        return RosJob
    say(f"{'' if no_ros else 'the nodes are not built: '}running the job without ROS")
    return Job


def _new_folder(given: Path | None) -> Path:
    folder = given or next(name for name in numbered("out/demo") if not name.exists())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise KoopmanError(f"{folder} is not empty; give --out a new folder")
    except OSError as error:
        raise KoopmanError(f"cannot use {folder}: {error.strerror}; give another --out") from error
    return folder


def _table(outcomes: Mapping[str, Outcome]) -> str:
    rows = [("controller", "model", "mean error", "max error", "median step", "p99 step")]
    for name, outcome in outcomes.items():
        errors = (f"{1e3 * e:.1f} mm" for e in (outcome.errors.mean(), outcome.errors.max()))
        steps = (f"{1e3 * s:.2f} ms" for s in np.percentile(outcome.step_seconds, [50, 99]))
        rows.append((name, KINDS[name], *errors, *steps))  # type: ignore[arg-type]
    return "\n".join("{:<12}{:<10}{:>12}{:>12}{:>13}{:>11}".format(*row) for row in rows)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Take the nodes along then, too.
    sys.exit(main())
