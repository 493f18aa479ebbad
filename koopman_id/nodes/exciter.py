"""`arm_sim exciter`: random commands for the simulated arm or any other robot."""

import math
import signal
import sys
import time
from dataclasses import dataclass
from typing import NoReturn

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from koopman_core.arrays import Array
from koopman_core.errors import KoopmanError
from koopman_core.measurements import Measurement, MeasurementSettings
from koopman_core.nodes.listeners import have_listeners, rival_publishers
from koopman_core.nodes.parameters import declare
from koopman_core.nodes.runner import run
from koopman_core.nodes.topics import MeasurementSubscription, flush, is_heard, send_last_command
from koopman_core.settings import parameter
from koopman_id.recording.probing import Probing, ProbingSettings


@dataclass(frozen=True)
class ExciterSettings:
    """The parameters that concern topics and time."""

    outputs: tuple[str, ...] = parameter(
        (), "Further outputs that must stay fresh and finite. With none named anywhere, all."
    )
    measurement_timeout: float = parameter(
        0.0,
        "Stop after so many seconds without a new measurement. 0 is 2.5 sample times.",
        range=(0.0, math.inf),
    )
    wait_for: tuple[str, ...] = parameter(
        (), "Nodes that must subscribe to the command before the first is published."
    )
    exclusive: bool = parameter(False, "Stop if another node publishes on the command topic.")


class Exciter(Node):
    """Exits with status 0 only when it is done, so that what should follow it can tell."""

    def __init__(self) -> None:
        super().__init__("exciter")
        self._source = declare(self, MeasurementSettings)
        self._settings = declare(self, ExciterSettings)
        probing = declare(self, ProbingSettings)
        self._probing = Probing(probing, self._settings.outputs)
        self._total = probing.snapshots
        self._timeout = self._settings.measurement_timeout or 2.5 * probing.sample_time
        self._measurements: MeasurementSubscription | None = None
        self._stamp: int | None = None
        self._heard_at = math.inf
        self._reported = 0
        self._command = self.create_publisher(Float64MultiArray, "command", 1000)
        interval = 0.1 if self._source.lockstep else min(0.1, probing.sample_time / 2)
        self.create_timer(interval, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def destroy_node(self) -> None:
        """However the process ends, leave the robot with the safe command."""
        if not self._probing.finished and (command := self._probing.stop()) is not None:
            self._leave_with(command)
            self.get_logger().warning(f"stopped early; sent the safe command {command.tolist()}")
        flush(self._command)
        super().destroy_node()
        if sys.exc_info()[0] is None:  # Neither done nor failed: a signal came.
            raise SystemExit(128 + signal.SIGINT)

    def _watch(self) -> None:
        if rivalry := rival_publishers(self, self._command):
            if self._settings.exclusive:
                raise KoopmanError(
                    f"{rivalry}; end the others or, if they are idle, unset exclusive"
                )
            self.get_logger().warning(rivalry, once=True)
        if self._measurements is None:
            self._subscribe_when_heard()
        elif self._stamp is None:
            self._say_waiting(f"a measurement: {self._measurements.lack()}")
        else:
            self._require_fresh()

    def _subscribe_when_heard(self) -> None:
        """In lockstep a command that nobody hears would leave both sides waiting."""
        if not have_listeners(self, [self._command], self._settings.wait_for):
            return
        if is_heard(self, self._command):
            names = self._probing.output_names
            self._measurements = MeasurementSubscription(self, self._source, names, self._answer)
        else:
            self._say_waiting(f"a subscriber to {self._command.topic_name}")

    def _say_waiting(self, what: str) -> None:
        self.get_logger().info(f"waiting for {what}", skip_first=True, throttle_duration_sec=5.0)

    def _require_fresh(self) -> None:
        silence = time.monotonic() - self._heard_at
        if silence > self._timeout and not self._source.lockstep:
            raise KoopmanError(
                f"the measurements are stale: nothing new for {silence:.2f} s; "
                "check the robot's driver, or raise measurement_timeout"
            )

    def _answer(self, measurement: Measurement) -> None:
        self._require_fresh()  # After a stall, old measurements come in a burst.
        if measurement.stamp != self._stamp:
            self._stamp, self._heard_at = measurement.stamp, time.monotonic()
        if (command := self._probing.answer(measurement)) is None:
            return
        if self._probing.finished:
            self._leave_with(command)
        else:
            self._command.publish(Float64MultiArray(data=command.tolist()))
        if (tenths := 10 * self._probing.sent // self._total) > self._reported:
            self._reported = tenths
            self.get_logger().info(f"sent {self._probing.sent} of {self._total} commands")
        if self._probing.finished:
            self.get_logger().info(f"done; ended on the safe command {command.tolist()}")
            raise SystemExit

    def _leave_with(self, command: Array) -> None:
        message = Float64MultiArray(data=command.tolist())
        send_last_command(lambda: self._command.publish(message), self._source.lockstep)


def main() -> NoReturn:
    """The executable."""
    run(Exciter)
