"""`koopman_id recorder`: snapshots from the measurement and command topics, and a data file."""

import time
from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from koopman_control.msg import Snapshot
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray

from koopman_core.measurements import Measurement, MeasurementSettings
from koopman_core.nodes.parameters import declare
from koopman_core.nodes.runner import run
from koopman_core.nodes.topics import (
    MeasurementSubscription,
    flush,
    queued,
    sending_time,
    to_stamp,
)
from koopman_id.recording.growing_file import GrowingFile
from koopman_id.recording.pairing import Pairing, Transition
from koopman_id.recording.recording import TICK, Recording
from koopman_id.recording.settings import RecorderSettings

# Deep queues: in lockstep nothing waits for the recorder, and an identifier may start late.
_DEPTH = 50_000
SNAPSHOTS = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_QUIET = 5.0  # Seconds without a snapshot before the recorder says why.
_LINGER = 2.0  # Seconds that a stopped recorder waits for commands to cease.


class Recorder(Node):
    """Only listens. Exits with status 2 if the file cannot be written."""

    def __init__(self) -> None:
        super().__init__("recorder")
        source = declare(self, MeasurementSettings)
        self._settings = settings = declare(self, RecorderSettings)
        timeout = settings.command_timeout or 3 * settings.sample_time
        self._pairing = Pairing(settings.sample_time, timeout)
        self._recording = Recording(self._pairing, settings.inputs)
        self._count = self._episodes = self._count_seen = 0
        self._has_measured = False

        self._snapshots = self.create_publisher(Snapshot, "snapshots", SNAPSHOTS)
        self._measurements = MeasurementSubscription(
            self, source, settings.outputs, self._take_measurement, depth=_DEPTH
        )
        self._commands = None if settings.measure_first else self._subscribe_to_commands()
        self._last_hold = timeout + settings.sample_time
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(TICK, lambda: self._keep(self._recording.tick()), clock=steady)
        self.create_timer(_QUIET, self._explain_silence, clock=steady)
        self._file = GrowingFile(settings.file, settings.sample_time) if settings.file else None
        self.get_logger().info(f"recording to {self._file.path if self._file else 'no file'}")

    def destroy_node(self) -> None:
        """Keep what was still waiting, and close the file."""
        if self._file is None or self._file.is_open:
            self._hear_out()
            self._keep(self._recording.finish())
            if self._file:
                self._file.close()
            place = f" in {self._file.path}" if self._file and self._count else ""
            self.get_logger().info(
                f"recorded {self._count} snapshots of {self._episodes} episodes{place}"
            )
        flush(self._snapshots)
        super().destroy_node()

    def _subscribe_to_commands(self) -> Any:
        # Never best-effort: the command before a lost one would seem to have been held.
        reliable = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.RELIABLE)
        return self.create_subscription(Float64MultiArray, "command", self._take_command, reliable)

    def _hear_out(self) -> None:
        """Take what is queued, and the last commands of a node that got the same signal.

        A bag of the run has these too, so its replay ends on the same snapshot.
        """
        if self._commands is None:
            return
        limit = time.time_ns() + round(_LINGER * 1e9)
        end = time.monotonic() + _LINGER
        while self._commands.get_publisher_count() and time.monotonic() < end:
            time.sleep(TICK / 2)
        time.sleep(max(0.0, min(self._last_hold, end - time.monotonic())))
        subscription: Any
        for subscription in (self._commands, self._measurements.subscription):
            for message, info in queued(subscription):
                if sending_time(info) > limit:  # The run goes on without us.
                    break
                subscription.callback(message, info)

    def _take_measurement(self, measurement: Measurement) -> None:
        self._has_measured = True
        self._commands = self._commands or self._subscribe_to_commands()
        self._keep(self._recording.measure(self._measurements.sent, measurement))

    def _take_command(self, message: Float64MultiArray, info: Mapping[str, Any]) -> None:
        self._keep(self._recording.command(sending_time(info), message.data))
        if not self._recording.is_valid(message.data):
            self.get_logger().warning(
                f"left out the command {list(message.data)[:20]}: it needs one finite number for "
                f"each of {', '.join(self._recording.input_names) or 'the inputs'}",
                throttle_duration_sec=1.0,
            )

    def _keep(self, transitions: Iterable[Transition]) -> None:
        outputs, inputs = self._measurements.assembler.names, self._recording.input_names
        for transition in transitions:
            if self._file:
                self._file.append(transition, outputs, inputs)
            self._snapshots.publish(
                Snapshot(
                    episode=transition.episode,
                    start=to_stamp(transition.before.stamp),
                    end=to_stamp(transition.after.stamp),
                    sample_time=self._settings.sample_time,
                    output_names=outputs,
                    input_names=inputs,
                    before=transition.before.values.tolist(),
                    command=transition.command.tolist(),
                    after=transition.after.values.tolist(),
                )
            )
            self._count, self._episodes = self._count + 1, transition.episode + 1

    def _explain_silence(self) -> None:
        """Speak up when little is kept: mostly, sample_time does not suit the topics' rates."""
        kept, self._count_seen = self._count - self._count_seen, self._count
        breaks = self._pairing.breaks
        if breaks.total() > max(kept, 1):
            self.get_logger().warning(
                f"most transitions are left out: {breaks.most_common(1)[0][0]}; check that "
                f"sample_time ({self._settings.sample_time:g} s) suits the rates of both topics"
            )
        elif not self._has_measured:
            self.get_logger().info(f"waiting for a measurement: {self._measurements.lack()}")
        breaks.clear()


def main() -> NoReturn:
    """The executable."""
    run(Recorder)
