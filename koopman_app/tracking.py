"""The closed loop without ROS."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from arm_sim.arm import TIP, Arm
from arm_sim.plants import Plant
from koopman_core.arrays import Array
from koopman_core.errors import SettingError
from koopman_core.files import PathLike
from koopman_core.settings import declared
from koopman_id.data.episodes import Dataset, Episode, indices_of
from koopman_id.evaluation.validation import prediction_errors
from koopman_id.model.realization import Model
from koopman_id.readers.naming import are_placeholders
from koopman_mpc import (
    Controller,
    Problem,
    Reference,
    Status,
    Step,
    block_m,
    load_reference,
    realtime,
)
from koopman_mpc.problem import read_settings
from koopman_mpc.supervision.settings import NodeSettings

MOST_STEPS = 10_000_000  # a longer reference is in other units than seconds
LOGGED = 1.1  # times the working range; episodes drift so far, and a model fails soon after
BLOCK_M_SIZE = 0.5  # metres, as in the paper


class System(Protocol):
    """What `track` drives: an `Arm`, or any object like it."""

    @property
    def input_names(self) -> tuple[str, ...]: ...

    @property
    def output_names(self) -> tuple[str, ...]: ...

    def step(self, command: ArrayLike) -> None:
        """Hold the command for one sample time."""

    def measure(self) -> Array:
        """The outputs as the controller gets them."""

    def outputs(self) -> Array:
        """The true outputs, by which the run is judged."""


@dataclass(frozen=True, eq=False)
class Run:
    """One closed-loop run. Every array has a row per sample; `inputs[k]` answers `outputs[k]`.

    Attributes:
        errors: The distance between the tracked outputs and the reference at the same instant.
        step_seconds: From measurement in to command out.
        failed_steps: How many steps had no usable plan.
        out_of_range_steps: How many were outside the model's training range.
        violation: The farthest that a measurement or a prediction passed a soft bound.
        units: Of each output, if the system tells them.
        skeletons: Of an arm in space: a line through its joints; shape (rows, points, 3).
    """

    times: Array
    outputs: Array
    inputs: Array
    references: Array
    errors: Array
    step_seconds: Array
    tracked: tuple[str, ...]
    output_names: tuple[str, ...]
    input_names: tuple[str, ...]
    failed_steps: int = 0
    out_of_range_steps: int = 0
    violation: float = 0.0
    units: tuple[str, ...] = ()
    skeletons: Array | None = None

    def unit(self, *names: str) -> str:
        """The unit that these outputs share, by default the tracked ones; empty if they differ."""
        known = dict(zip(self.output_names, self.units, strict=False))
        first, *others = {known.get(name, "m") for name in names or self.tracked}
        return "" if others else first

    @property
    def mean_error(self) -> float:
        return float(self.errors.mean())

    @property
    def max_error(self) -> float:
        return float(self.errors.max())

    @property
    def step_us_median(self) -> float:
        return float(np.median(self.step_seconds) * 1e6)

    @property
    def step_us_p99(self) -> float:
        return float(np.percentile(self.step_seconds, 99) * 1e6)

    def figures(self) -> dict[str, float]:
        """What `--json` and a report's numbers.json say of the run."""
        sizes = ("mean_error", "max_error", "step_us_median", "step_us_p99")
        troubles = ("failed_steps", "out_of_range_steps", "violation")
        return {name: getattr(self, name) for name in sizes + troubles}

    def as_dataset(self) -> Dataset:
        """The run as data to fit or validate on."""
        episode = Episode(self.times, self.outputs, self.inputs)
        sample_time = float(self.times[1] - self.times[0])
        return Dataset((episode,), self.output_names, self.input_names, sample_time)


def track(
    system: System,
    controller: Controller,
    reference: Reference,
    progress: Callable[[int], object] | None = None,
    last_command: Array | None = None,
) -> Run:
    """Follow the reference from the system's present state to its end. Signals match by name."""
    model = controller.model
    reference = reference.select(controller.tracked).unwrapped(model.embedding.angles)
    measured = indices_of(model.output_names, system.output_names, "output of the plant")
    if sorted(model.input_names) != sorted(system.input_names):
        raise SettingError(
            f"the model's inputs are {', '.join(model.input_names)}, and the plant's "
            f"{', '.join(system.input_names)}; fit on data from this plant"
        )
    commanded = indices_of(system.input_names, model.input_names, "input")
    times = np.round(np.arange(count_samples(reference, model)) * model.sample_time, 9)

    outputs: list[Array] = []
    steps: list[Step] = []
    skeletons: list[Array] = []
    controller.reset(last_command)
    with realtime():
        for time in times:
            if steps:
                system.step(steps[-1].command[commanded])
            outputs.append(system.outputs())
            if isinstance(system, Arm) and not system.planar:
                skeletons.append(system.body.skeleton())
            window = reference.sample(time + controller.reference_offsets)
            steps.append(controller.step(system.measure()[measured], window))
            if progress:
                progress(1)

    actual, references = np.array(outputs)[:, measured], reference.sample(times)
    wanted = actual.copy()
    wanted[:, indices_of(controller.tracked, model.output_names, "output")] = references
    return Run(
        times=times,
        outputs=np.array(outputs),
        inputs=np.array([step.command[commanded] for step in steps]),
        references=references,
        errors=np.linalg.norm(prediction_errors(model, actual, wanted), axis=1),
        step_seconds=np.array([step.seconds for step in steps]),
        tracked=controller.tracked,
        output_names=system.output_names,
        input_names=system.input_names,
        failed_steps=sum(step.status is not Status.OK for step in steps),
        out_of_range_steps=sum(bool(step.out_of_range) for step in steps),
        violation=float(max(step.violation for step in steps)),
        units=system.output_units if isinstance(system, Arm) else (),
        skeletons=np.array(skeletons) if skeletons else None,
    )


def count_samples(reference: Reference, model: Model) -> int:
    """How many measurements a run along the reference takes, the first and last included."""
    steps = round(reference.duration / model.sample_time)
    if not 1 <= steps <= MOST_STEPS:
        raise SettingError(
            f"the reference ends at t = {reference.duration:g}; its times must be seconds from the "
            "start, and to hold a point, give it again at the time when the run should end"
        )
    return steps + 1


def arm_reference(arm: Arm, source: PathLike) -> Reference:
    """`load_reference`, but for an arm in space the block M is drawn by its tip, about its home.

    The letter stands upright and faces the base, unless the tip moves far better in another plane.
    """
    if source != "block_m" or arm.planar:
        return load_reference(source)
    home = arm.rating.home
    arm.reset()
    [centre] = arm.body.origins([arm.body.tip])
    moves = arm.body.tip_jacobian(home) * (arm.rating.poses[1] - home)
    bearing = np.arctan2(centre[1], centre[0])
    upright = np.array([[-np.sin(bearing), np.cos(bearing), 0], [0, 0, -1]])
    best = np.linalg.svd(moves)[0].T[:2]

    def room(axes: Array) -> float:
        """How far the tip gets in the plane's worst direction without leaving it, in metres."""
        efforts = np.linalg.pinv(moves @ moves.T + 1e-12 * np.eye(3), 0)
        return float(np.linalg.eigvalsh(axes @ efforts @ axes.T).max() ** -0.5)

    axes = upright if room(upright) > room(best) / 2 else best
    if (size := min(BLOCK_M_SIZE, 1.7 * room(axes))) < 1e-3:
        raise SettingError(
            f"the tip of {arm.plant.urdf} cannot move in a plane; give a reference for its joints"
        )
    flat = block_m()
    letter = flat.values[1:] - flat.values[1:].min(axis=0) - BLOCK_M_SIZE / 2
    points = np.vstack([centre, centre + size / BLOCK_M_SIZE * letter @ axes])
    return Reference(TIP, flat.times, points)


def arm_problem(
    plant: Plant, reference: Reference, config: PathLike | None = None, **known: object
) -> Problem:
    """The default problem with the plant's limits, then what is `known`, then a file's settings."""
    with Arm(plant) as arm:
        own = _arm_settings(arm, reference)
    settings = {
        "tracked": reference.names,
        **own,
        "safe_mode": "hold" if plant.servo_gain else "constant",
        **known,
    }
    given = read_settings(config) if config else {}
    # One file serves the node and this loop, which has no use for the node's own parameters.
    for_nodes = {"use_sim_time", *declared(NodeSettings)}
    settings |= {name: value for name, value in given.items() if name not in for_nodes}
    return Problem.from_parameters(settings)


def _arm_settings(arm: Arm, reference: Reference) -> dict[str, object]:
    """Joints without a reference stay where they were logged, or spare ones would wander off."""
    settings: dict[str, object] = {
        "input_min": arm.rating.inputs[0],
        "input_max": arm.rating.inputs[1],
    }
    if not arm.planar:
        fastest = np.array([joint.velocity for joint in arm.body.joints])
        poses = arm.rating.home + LOGGED * (arm.rating.poses - arm.rating.home)
        ranges = zip(arm.output_names, np.c_[poses, [-fastest, fastest]].T, strict=False)
        bounds = {n: r for n, r in ranges if n not in reference.names and np.isfinite(r).all()}
        low, high = np.reshape(list(bounds.values()), (-1, 2)).T
        settings |= {"bounded_outputs": tuple(bounds), "output_min": low, "output_max": high}
    return settings


def name_after(model: Model, system: System) -> Model:
    """The model with the system's signal names, in order, if its log had only numbered them."""
    embedding = model.embedding
    for side in ("output_names", "input_names"):
        own, names = getattr(embedding, side), getattr(system, side)
        if are_placeholders(own) and len(own) == len(names) and not embedding.angles:
            embedding = replace(embedding, **{side: names})
    return replace(model, embedding=embedding)
