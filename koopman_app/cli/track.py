"""`koopman track`."""

from argparse import ArgumentParser, Namespace

from arm_sim import Arm, get_plant
from koopman_app import report
from koopman_app.cli.output import check_outputs, print_json, progress_bar, say
from koopman_app.cli.plant_options import add_plant_options
from koopman_app.tracking import Run, arm_problem, arm_reference, count_samples, name_after, track
from koopman_core.errors import SettingError
from koopman_id.data.csv_form import write_data
from koopman_id.evaluation.validation import check_sample_time
from koopman_id.model.file import load_model
from koopman_mpc import Controller
from koopman_mpc.planners import PLANNERS


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--model", required=True, metavar="FILE", help="a file from koopman fit")
    add("--controller", choices=PLANNERS, help="default: rti, or kmpc if that suits the model")
    add("--config", metavar="FILE", help="YAML with the controller's settings")
    add("--reference", default="block_m", metavar="block_m|FILE", help="default: block_m")
    add("--log", metavar="FILE", help="write the run as CSV")
    add("--report", metavar="DIR", help="draw the run")
    add("--json", action="store_true", help="print the result as one JSON object")
    add_plant_options(parser)


def run(args: Namespace) -> None:
    check_outputs([args.log], [args.model, args.config, args.reference, args.urdf])
    model, plant = load_model(args.model), get_plant(args.plant, args.urdf)
    check_sample_time(model, plant.sample_time, plant.name)
    with Arm(plant, args.payload, args.noise, args.delay, args.seed) as arm:
        reference = arm_reference(arm, args.reference)
        # An engineer knows the sensor and the link to the drive, but not the payload.
        known = {"sensor_noise": args.noise, "delay": max(args.delay - model.lag, 0)}
        problem = arm_problem(plant, reference, args.config, **known)
        followed = [name for name in problem.tracked if name in reference.names]
        if lacking := [name for name in followed if name not in arm.output_names]:
            raise SettingError(
                f"unknown output {lacking[0]!r} in {args.reference}; give a --reference that names "
                f"some of {', '.join(arm.output_names)}"
            )
        controller = Controller(name_after(model, arm), problem, args.controller)
        with progress_bar("tracking", count_samples(reference, model), " steps") as bar:
            result = track(arm, controller, reference, bar.update)

    if args.log:
        columns = {name: [result.references[:, i]] for i, name in enumerate(result.tracked)}
        write_data(args.log, result.as_dataset(), columns)
    title = f"{controller.method} on {plant.name}"
    if args.report:
        say(f"wrote {report.write_tracking_report(args.report, result, title, problem)}")
    _warn(result)
    if args.json:
        print_json({"controller": controller.method, "plant": plant.name, **result.figures()})
    else:
        print(title)
        scale, unit = (1e3, f" m{result.unit()}") if result.unit() else (1, "")
        mean, most = scale * result.mean_error, scale * result.max_error
        print(f"error  mean {mean:.2f}{unit}, max {most:.2f}{unit}")
        print(f"step   median {result.step_us_median:,.0f} us, p99 {result.step_us_p99:,.0f} us")


def _warn(result: Run) -> None:
    if result.failed_steps:
        say(f"{result.failed_steps} steps had no usable plan and fell back")
    if result.out_of_range_steps:
        say(f"{result.out_of_range_steps} steps were outside the range seen in training")
    if result.violation:
        say(f"the soft bounds were passed, or predicted to be, by up to {result.violation:.3g}")
