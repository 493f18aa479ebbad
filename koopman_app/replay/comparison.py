"""A controller run over the measurements and references in a bag, beside the recorded one."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopman_app.replay.replayer import Replayer
from koopman_core.arrays import Array
from koopman_core.errors import DataError, KoopmanError, ModelError
from koopman_core.files import PathLike
from koopman_core.phrases import blaming, counted, listed
from koopman_core.signals.fields import stamp
from koopman_core.spelling import spelled
from koopman_id.evaluation.validation import check_sample_time
from koopman_id.model.file import load_model
from koopman_id.model.realization import Model
from koopman_id.readers.bags import Bag, open_bag
from koopman_id.readers.naming import are_placeholders
from koopman_id.recording.bags.playback import find_topic
from koopman_mpc import Controller, Problem, Reference
from koopman_mpc.planners import choose_method
from koopman_mpc.supervision.trajectory import Trajectory

TOLERANCE = 1e-6  # Of an input's range in training: commands so close count as the same.


@dataclass(frozen=True)
class Comparison:
    """Recorded and replayed commands, each of shape (steps, inputs).

    Attributes:
        controller: The method that was replayed last.
        times: Seconds from the first command, by the stamps of the measurements.
        differs: For each step, whether any input is beyond the tolerance.
        failed_steps: Those for which the replayed solver found no plan.
    """

    controller: str
    input_names: tuple[str, ...]
    times: Array
    recorded: Array
    replayed: Array
    differs: NDArray[np.bool_]
    failed_steps: int
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Changes:
    """How the replayed controller departs from the recorded one. Empty keeps what was recorded.

    Attributes:
        settings: Fields of `Problem`.
    """

    model: Model | None = None
    method: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    def build(self, recorded: Mapping[str, Any]) -> Controller:
        """The controller for the settings that a status carries."""
        model = self.model or _recorded_model(recorded["model"])
        _check_model(model, recorded)
        method = self.method
        if method is None:
            with suppress(KoopmanError):  # Another kind of model gets its own default.
                method = choose_method(model, recorded["controller"])
        # A run that names no monitor is older than that.
        settings = {"monitor": False, **recorded["problem"], **self.settings}
        # The recording says which steps were late. To rti the deadline is only a budget of work.
        if method != "rti":
            settings["deadline"] = 0.0
        return Controller(model, Problem.from_parameters(settings), method)


def replay(
    path: PathLike, changes: Changes, on_step: Callable[[], object] = lambda: None
) -> Comparison:
    """Compare the commands in a bag with those of a changed, or the same, controller."""
    notes: list[str] = []
    with blaming(Path(path)), open_bag(path) as bag:
        settings = list(dict.fromkeys(s.settings for s in _statuses(bag) if s.settings))
        if not settings:
            raise DataError("is too short to hold the controller's settings; record for longer")
        replayer = Replayer(changes.build, _trajectories(bag, notes), settings[0])
        names = replayer.controller.model.input_names
        stamps, recorded, replayed = [], [], []
        for status in _statuses(bag):
            if len(status.command) != len(names):
                raise DataError("its controller changes the number of inputs; record each apart")
            stamps.append(stamp(status))
            recorded.append(status.command)
            replayed.append(replayer.command(status))
            on_step()
        notes[:0] = bag.notes
    models = list(dict.fromkeys(json.loads(each)["model"] for each in settings))
    if changes.model is None:
        notes.append(f"took {listed(models)}, which the run named")
    elif len(models) > 1:
        notes.append(f"the run changed its model; leave out {spelled('model')} to follow that")
    if replayer.controller.method == "rti" and "monitor" not in json.loads(settings[0])["problem"]:
        notes.append("the run is from version 0.1, whose rti planned differently from today's")
    if replayer.gaps:
        notes.append(
            f"the recorded steps have {counted(replayer.gaps, 'gap')}, a late start included; "
            "commands may differ after one, as the controller lacks its history"
        )
    if replayer.fault:
        notes.append(f"the replayed controller stopped, as {replayer.fault}")
    theirs, ours = np.array(recorded), np.array(replayed)
    tolerance = TOLERANCE * np.ptp(replayer.controller.model.input_range, axis=0)
    return Comparison(
        replayer.controller.method,
        names,
        (np.array(stamps) - stamps[0]) / 1e9,
        theirs,
        ours,
        (np.abs(ours - theirs) > tolerance).any(axis=1),
        replayer.failures,
        tuple(notes),
    )


def _statuses(bag: Bag) -> Iterator[Any]:
    if (topic := find_topic(bag, "controller/status")) is None:
        raise DataError(
            "has no controller/status, so no commands of a controller to compare with; record a "
            "controlled run with bag:=DIR, or try the model on this one with koopman validate"
        )
    return (message.content for message in bag.messages([topic]))


def _trajectories(bag: Bag, notes: list[str]) -> dict[int, Trajectory]:
    """By checksum. One whose message is missing is pieced together from the recorded targets."""
    found = {}
    topics = [name for name, topic in bag.topics.items() if topic.type.endswith("/JointTrajectory")]
    for _, _, message in bag.messages(topics):
        with suppress(DataError):  # The controller rejected it too.
            trajectory = Trajectory.of(message)
            found[trajectory.checksum] = trajectory
    targets: dict[int, dict[float, Array]] = defaultdict(dict)
    names: dict[int, list[str]] = {}
    for status in _statuses(bag):
        key = status.reference_id
        if key and key not in found and names.setdefault(key, status.tracked) == status.tracked:
            targets[key][status.reference_time] = status.reference
    for key, points in targets.items():
        moments = sorted(points)
        reference = Reference(names[key], moments, [points[time] for time in moments])
        found[key] = Trajectory(reference, None, key)
    if targets:
        notes.append(
            f"the bag lacks {counted(len(targets), 'reference')}; took the targets in the "
            "statuses, which may give slightly other commands"
        )
    return found


def _recorded_model(path: str) -> Model:
    if not Path(path).is_file():
        where = f"{path}, which is not there" if path else "a parameter file"
        raise ModelError(f"the run took its model from {where}; give it with {spelled('model')}")
    return load_model(path)


def _check_model(model: Model, recorded: Mapping[str, Any]) -> None:
    """A command is taken by position, and each step of the model must be one of the run."""
    ours, theirs = model.input_names, tuple(recorded["input_names"])
    unnamed = are_placeholders(ours) or are_placeholders(theirs)
    if ours != theirs and not (unnamed and len(ours) == len(theirs)):
        raise ModelError(
            f"the model's inputs are {', '.join(ours)}, and the run's {', '.join(theirs)}; "
            "choose a model of this robot"
        )
    check_sample_time(model, recorded["sample_time"], "the run")
