"""A whole launch as plain data, and the arguments that shape it."""

from dataclasses import dataclass, replace

from koopman_app.plans.program import Program
from koopman_core.errors import SettingError

Stage = tuple[Program, ...]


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
