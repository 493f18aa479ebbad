"""What a running controller is built from, so that any part can be changed and the rest kept."""

import json
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import casadi

from koopman_core.errors import SettingError
from koopman_core.signals.names import as_outputs
from koopman_id.data.episodes import indices_of
from koopman_id.model.file import load_model
from koopman_id.model.realization import Model
from koopman_mpc.controller import Controller
from koopman_mpc.problem import Problem

_TRIALS = 3  # Steps to time. The first has no plan to start from, and may well be slower.


def load_solvers() -> None:
    """Load now what a later change may ask for: other threads can stall while a library loads."""
    casadi.load_nlpsol("ipopt")
    import_module("osqp")


def for_outputs(problem: Problem, outputs: Sequence[str], referenced: Sequence[str]) -> Problem:
    """The problem under these outputs' names. Unless it says what to track, the reference does."""
    tracked = as_outputs(problem.tracked or referenced, outputs)
    bounded = as_outputs(problem.bounded_outputs, outputs)
    return replace(problem, tracked=tracked, bounded_outputs=bounded)


@dataclass(frozen=True)
class Setup:
    """A model, a method and a problem.

    Attributes:
        path: The model's file; empty if it came as parameters.
        referenced: The outputs that the latest reference names. They are the ones tracked, unless
            the problem names its own.
        real_time: Makes one sample time the deadline of a problem that has none, and refuses a
            controller that is far too slow.
        revision: How many changes have led to this setup.
    """

    model: Model
    path: str
    method: str
    problem: Problem
    real_time: bool
    referenced: tuple[str, ...] = ()
    revision: int = 0

    def changed(self, parameters: Mapping[str, Any]) -> "Setup":
        """With new values for `model` (a path, read anew), `controller` or a problem's fields."""
        rest = dict(parameters)
        path = rest.pop("model", None)
        if path == "":
            raise SettingError("model must be the path of a model file")
        model = load_model(path) if path else self.model
        method = rest.pop("controller", self.method)
        return replace(
            self,
            model=model,
            path=path or self.path,
            method=method,
            problem=replace(self.problem, **rest),
            referenced=self.referenced if set(self.referenced) <= set(model.output_names) else (),
            revision=self.revision + 1,
        )

    def following(self, names: tuple[str, ...]) -> "Setup":
        """The setup for a reference of these outputs: this very one, if it will do."""
        if self.problem.tracked or names == self.referenced:
            return self
        return replace(self, referenced=names, revision=self.revision + 1)

    def build(self) -> Controller:
        """A new controller, which can take seconds."""
        problem = for_outputs(self.problem, self.model.output_names, self.referenced)
        deadline = problem.deadline or self.model.sample_time * self.real_time
        controller = Controller(self.model, replace(problem, deadline=deadline), self.method)
        if self.real_time:
            _check_pace(controller)
        return controller

    def describe(self, controller: Controller) -> str:
        """As JSON, all that it takes to build that controller again."""
        return json.dumps(
            {
                "revision": self.revision,
                "model": self.path and str(Path(self.path).absolute()),
                "sample_time": self.model.sample_time,
                "input_names": self.model.input_names,
                "controller": controller.method,
                "problem": asdict(controller.problem),
            }
        )


def _check_pace(controller: Controller) -> None:
    """A step cannot be interrupted, so a very long one would hold up the safe command too."""
    model = controller.model
    outputs = model.scaling.outputs.offset
    target = outputs[indices_of(controller.tracked, model.output_names, "output")]
    longest = max(controller.problem.deadline, model.sample_time)
    for _ in range(_TRIALS):
        began = time.thread_time()  # Unlike the time of day, this hardly depends on the load.
        controller.step(outputs, target)
        seconds = time.thread_time() - began
        if seconds <= longest:
            controller.reset()
            return
        if seconds > 1 + 10 * longest:
            break
    raise SettingError(
        f"a step of {controller.method} takes {seconds:.2g} s and the sample time is "
        f"{model.sample_time:g} s; shorten the horizon, or use a faster method or a smaller model"
    )
