"""What a robot may be sent and how it is stopped, whichever part of the project commands it."""

from collections.abc import Sequence
from dataclasses import dataclass

from koopman_core.errors import SettingError
from koopman_core.settings import Names, Numbers, Settings, parameter
from koopman_core.signals.names import short_name


@dataclass(frozen=True)
class Limits(Settings):
    """The settings that excitation and control share, so that one file can serve both."""

    input_min: Numbers = parameter(
        (), "Hard lower bounds on the inputs. For control, empty is the least seen in training."
    )
    input_max: Numbers = parameter(
        (), "Hard upper bounds on the inputs. For control, empty is the most seen in training."
    )
    input_rate: Numbers = parameter(
        (), "Hard bounds on each input's change per second; empty is no limit."
    )
    bounded_outputs: Names = parameter(
        (), "The outputs that output_min and output_max apply to.", distinct=True
    )
    output_min: Numbers = parameter(
        (), "Lower bounds on those outputs. They are soft in control, and they end excitation."
    )
    output_max: Numbers = parameter(
        (), "Upper bounds on those outputs. They are soft in control, and they end excitation."
    )
    safe_mode: str = parameter(
        "constant",
        "To stop, send safe_command (for torques) or hold the last command (for set points).",
        choices=("constant", "hold"),
    )
    safe_command: Numbers = parameter((), "The constant safe command; empty is zero.")


@dataclass(frozen=True)
class SetPoints(Settings):
    """Where the commands of a robot that takes set points begin."""

    start_from: Names = parameter(
        (), "For set points: the output whose measured value each input starts from."
    )

    def check_start(
        self, safe_mode: str, inputs: Sequence[str], *, may_start_at_zero: bool = False
    ) -> None:
        """Raise `SettingError` if starting or stopping would make the robot jump.

        Args:
            safe_mode: How the robot is stopped.
            inputs: The names of its inputs, in order.
            may_start_at_zero: Allow `hold` without `start_from`, as for a simulated robot.
        """
        holds, starts = safe_mode == "hold", bool(self.start_from)
        if starts and len(self.start_from) != len(inputs):
            raise SettingError(f"start_from needs an output for each of {', '.join(inputs)}")
        joints = [short_name(name) for name in inputs]
        for output, own in zip(self.start_from, joints, strict=False):
            if short_name(output) != own and short_name(output) in joints:
                raise SettingError(
                    f"{own} would start from {output}; "
                    f"list start_from in the order {', '.join(inputs)}"
                )
        if holds != starts and not (holds and may_start_at_zero):
            raise SettingError("set points need both safe_mode hold and start_from, lest they jump")
