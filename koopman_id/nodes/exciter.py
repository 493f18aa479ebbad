"""`arm_sim exciter`: random commands for the simulated arm or any other robot."""

import math
import signal
import sys
import time
from collections.abc import Sequence
from typing import NoReturn

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from koopman_core.arrays import Array
from koopman_core.errors import KoopmanError
from koopman_core.measurements import Measurement, MeasurementSettings
from koopman_core.nodes.commanding import CommandPublisher
from koopman_core.nodes.measuring import MeasurementSubscription
from koopman_core.nodes.parameters import declare
from koopman_core.nodes.runner import run
from koopman_core.nodes.topics import DEEP, await_delivery, send_last_command
from koopman_core.signals.commands import CommandSettings
from koopman_core.signals.names import addressed, names_of
from koopman_id.recording.freezing import FreezeWatch
from koopman_id.recording.probing import Probing, ProbingSettings
from koopman_id.recording.settings import ExciterSettings

# Seconds to listen to a shared topic first. A joint_state_publisher sends ten times a second.
_AUDITION = 0.5


class Exciter(Node):
    """Exits with status 0 only when it is done, so that what should follow it can tell."""

    def __init__(self, name: str = "exciter") -> None:
        super().__init__(name)
        source = declare(self, MeasurementSettings)
        self._settings = settings = declare(self, ExciterSettings)
        probing = declare(self, ProbingSettings)
        inputs = settings.inputs or [f"u{n + 1}" for n in range(len(probing.input_min))]
        self._probing = self.make_probing(probing, names_of(settings.outputs), names_of(inputs))
        self._outputs = addressed(self._probing.output_names, settings.outputs)
        self._lockstep, self._total = source.lockstep, probing.snapshots
        self._sample_time = probing.sample_time
        self._timeout = settings.measurement_timeout or 2.5 * probing.sample_time
        self._freezing: FreezeWatch | None = None
        self._is_ready = False
        self._stamp: int | None = None
        self._unanswered: Measurement | None = None
        self._first_heard_at = self._heard_at = math.inf
        self._reported = 0
        self._commands = CommandPublisher(self, declare(self, CommandSettings), depth=DEEP)
        self._commands.want(inputs, probing.sample_time, bool(probing.start_from))
        self._measurements = MeasurementSubscription(
            self, source, self._outputs, self._hear, max_skew=self._timeout, caught_up=self._answer
        )
        interval = 0.1 if self._lockstep else min(0.1, probing.sample_time / 2)
        self.create_timer(interval, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def make_probing(
        self, settings: ProbingSettings, outputs: Sequence[str], inputs: Sequence[str]
    ) -> Probing:
        """What chooses the commands."""
        return Probing(settings, outputs, inputs)

    def destroy_node(self) -> None:
        """However the process ends, leave the robot with the safe command."""
        if not self._probing.finished and (command := self._probing.stop()) is not None:
            self._leave_with(command)
            self.get_logger().warning(f"stopped early; sent the safe command {command.tolist()}")
        self._commands.flush()
        super().destroy_node()
        if sys.exc_info()[0] is None:  # Neither done nor failed: a signal came.
            raise SystemExit(128 + signal.SIGINT)

    def _watch(self) -> None:
        if rivalry := self._commands.rivalry():
            if self._settings.exclusive:
                raise KoopmanError(
                    f"{rivalry}; end the others or, if they are idle, unset exclusive"
                )
            self.get_logger().warning(rivalry, once=True)
        if unheard := self._commands.why_unheard():
            if self._stamp is not None:
                raise KoopmanError(f"the robot has stopped listening: {unheard}")
            self._is_ready = False
            self._say_waiting(f"the robot to take commands: {unheard}")
        elif self._stamp is not None:
            self._require_fresh()
        elif self._first_heard_at == math.inf:
            self._say_waiting(f"a measurement: {self._measurements.lack()}")
        elif not self._is_ready and self._may_begin():
            self._is_ready = True
            if self._lockstep:  # The measurement that went unanswered will be repeated.
                self._measurements.want(self._outputs)

    def _may_begin(self) -> bool:
        """No command may be lost, nor start from the word of a publisher that is not the robot."""
        heard_for = time.monotonic() - self._first_heard_at
        if self._measurements.is_shared() and heard_for < _AUDITION:
            return False
        return (
            self._commands.have_listeners(self._settings.wait_for) and self._commands.is_matched()
        )

    def _say_waiting(self, what: str) -> None:
        self.get_logger().warning(f"waiting for {what}", skip_first=True, throttle_duration_sec=5.0)

    def _require_fresh(self) -> None:
        if doubled := self._measurements.doubled():
            raise KoopmanError(doubled)
        silence = time.monotonic() - self._heard_at
        if silence > self._timeout and not self._lockstep:
            raise KoopmanError(
                f"the measurements are stale after {silence:.2f} s: {self._measurements.lack()}; "
                "check the robot's driver, or raise measurement_timeout"
            )

    def _hear(self, measurement: Measurement) -> None:
        self._first_heard_at = min(self._first_heard_at, time.monotonic())
        self._require_fresh()  # After a stall, old measurements come in a burst.
        if not self._is_ready:
            return
        if measurement.stamp != self._stamp:
            self._stamp, self._heard_at = measurement.stamp, time.monotonic()
        if self._settings.detect_frozen:
            self._require_alive(measurement)
        self._probing.check(measurement)
        self._unanswered = measurement

    def _answer(self) -> None:
        """Only the newest of a burst, since a command for an older one would never act."""
        measurement, self._unanswered = self._unanswered, None
        if measurement is None or (command := self._probing.answer(measurement)) is None:
            return
        if self._freezing:
            self._freezing.command(command)
        if self._probing.finished:
            self._leave_with(command)
        else:
            self._commands.send(command.tolist())
        if (tenths := 10 * self._probing.sent // self._total) > self._reported:
            self._reported = tenths
            self.get_logger().info(self._probing.progress())
        if self._probing.finished:
            self.get_logger().info(f"done; ended on the safe command {command.tolist()}")
            await_delivery(self._commands.publishers)
            raise SystemExit

    def _require_alive(self, measurement: Measurement) -> None:
        self._freezing = self._freezing or FreezeWatch(self._measurements.names, self._sample_time)
        self._freezing.measure(measurement)
        if frozen := self._freezing.verdict():
            raise KoopmanError(frozen)

    def _leave_with(self, command: Array) -> None:
        send_last_command(lambda: self._commands.send(command.tolist()), self._lockstep)


def main() -> NoReturn:
    """The executable."""
    run(Exciter)
