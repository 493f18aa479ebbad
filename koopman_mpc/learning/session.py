"""The learner under the exciter's rules for pacing, checking and stopping a real robot."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from koopman_core.arrays import Array
from koopman_core.errors import KoopmanError, SettingError
from koopman_core.limits import Limits
from koopman_core.measurements import Measurement
from koopman_core.settings import Settings, parameter, pick, same_as
from koopman_id.data.episodes import indices_of
from koopman_id.model.file import load_model
from koopman_id.recording.probing import Probing, ProbingSettings
from koopman_mpc.learning.learner import Learner
from koopman_mpc.problem import Problem


@dataclass(frozen=True)
class LearnerSettings(Settings):
    """The learner's parameters beyond the exciter's."""

    first_model: str = parameter(
        "", "A model file to start from. A robot that falls or drifts quickly needs one."
    )
    delay: int = same_as(Problem, "delay")


class Session(Probing):
    """Explores for `snapshots` commands, leads the robot back, and ends on the safe command.

    Attributes:
        missed: The periods in which no command was sent.
    """

    def __init__(
        self,
        settings: ProbingSettings,
        own: LearnerSettings,
        outputs: Sequence[str],
        input_names: Sequence[str],
    ) -> None:
        model = load_model(own.first_model) if own.first_model else None
        modelled = model.output_names if model else ()
        super().__init__(settings, [*outputs, *modelled], input_names)
        if not self.output_names:
            raise SettingError(
                "name the outputs, and give the limits to keep to in bounded_outputs"
            )
        if settings.episode_steps:
            raise SettingError("learning is one unbroken run; leave episode_steps at 0")
        limits = asdict(pick(Limits, asdict(settings)))
        self.learner = Learner(
            modelled or self.output_names,
            input_names,
            settings.sample_time,
            Problem(**limits, delay=own.delay),
            model,
            settings.seed,
            start_from=settings.start_from,
        )
        self._columns = indices_of(self.learner.output_names, self.output_names, "output")
        self._snapshots, self._answered_at = settings.snapshots, math.inf
        self.missed = 0

    def choose(self, measurement: Measurement) -> Array | None:
        learner = self.learner
        periods = max(0.0, measurement.stamp - self._answered_at) / 1e9 / learner.sample_time
        self._answered_at = measurement.stamp
        if (skipped := round(periods) - 1) > 0:
            learner.skip(skipped)
            self.missed += skipped
        if self.sent >= self._snapshots:
            learner.finish()
        if learner.finished:
            return None
        step = learner.step(measurement.values[self._columns])
        if learner.fault:
            raise KoopmanError(
                f"the learner lost its grip: {learner.fault}; "
                "check the robot, and narrow input_min and input_max or give a first_model"
            )
        self.sent = min(self.sent + 1, self._snapshots)
        return step.command

    def progress(self) -> str:
        coverage = ", ".join(f"{name} {share:.0%}" for name, share in self.learner.coverage.items())
        return (
            f"{super().progress()}; the goals reach {self.learner.progress:.0%} of the way to the "
            f"limits; covered: {coverage or 'no output has limits'}; {self.missed} missed periods"
        )
