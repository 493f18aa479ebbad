"""A whole launch as plain data, and the arguments that shape it."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from koopman_app.plans.program import Program
from koopman_core.errors import SettingError, UnknownNameError

Arguments = TypeVar("Arguments")
Stage = tuple[Program, ...]

_TRUTH = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class Plan:
    """Stages that run one after another; a program that fails ends them all.

    Attributes:
        notes: What to tell the user first.
    """

    stages: tuple[Stage, ...] = ()
    notes: tuple[str, ...] = ()

    def then(self, later: "Plan") -> "Plan":
        """This plan, followed by another."""
        return Plan(self.stages + later.stages, self.notes + later.notes)

    def within(self, namespace: str, *absolute_topics: str) -> "Plan":
        """In a namespace, which takes in the given topics as well."""
        parts = namespace.strip("/").split("/")
        if parts == [""]:
            return self
        if not all(part.isascii() and part.isidentifier() for part in parts):
            raise SettingError(
                f"{namespace!r} is not a ROS namespace; use letters, digits, _ and /, "
                "and start each part with a letter"
            )
        moved = {topic: topic.lstrip("/") for topic in absolute_topics}
        stages = tuple(
            tuple(
                replace(program, namespace=namespace, remappings={**moved, **program.remappings})
                for program in stage
            )
            for stage in self.stages
        )
        return replace(self, stages=stages)


def argument(default: Any, description: str, choices: tuple[str, ...] = ()) -> Any:
    """A dataclass field that is a launch argument: a string, a bool or a whole number."""
    return field(default=default, metadata={"description": description, "choices": choices})


def parse_arguments(arguments: type[Arguments], given: Mapping[str, str]) -> Arguments:
    """An instance of a dataclass of `argument` fields, from the words of a command line."""
    fields = dataclasses.fields(arguments)  # type: ignore[arg-type]
    return arguments(**{f.name: _parse(f, given[f.name]) for f in fields if f.name in given})


def _parse(spec: "dataclasses.Field[Any]", text: str) -> Any:
    if choices := spec.metadata["choices"]:
        if text.lower() not in choices:
            raise UnknownNameError(spec.name, text, filter(None, choices))
        return text.lower()
    if isinstance(spec.default, bool):
        if text.lower() not in _TRUTH:
            raise SettingError(f"{spec.name} must be true or false, not {text!r}")
        return _TRUTH[text.lower()]
    if isinstance(spec.default, int):
        if not (text.isascii() and text.isdigit() and len(text) < 19):
            raise SettingError(f"{spec.name} must be a whole number, zero or more, not {text!r}")
        return int(text)
    return text
