"""`koopman_id recorder`: snapshots from the measurement and command topics, and a data file."""

import math
import time
from collections.abc import Iterable
from typing import NoReturn

from koopman_control.msg import Snapshot
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from koopman_core.measurements import Measurement, MeasurementSettings
from koopman_core.nodes.commanding import CommandSubscription
from koopman_core.nodes.listeners import declare_onlooker
from koopman_core.nodes.measuring import MeasurementSubscription
from koopman_core.nodes.parameters import declare
from koopman_core.nodes.runner import run
from koopman_core.nodes.topics import DEEP, every, flush, to_stamp
from koopman_core.signals.commands import CommandSettings
from koopman_core.signals.names import names_of
from koopman_id.recording.freezing import FreezeWatch
from koopman_id.recording.growing_file import GrowingFile
from koopman_id.recording.pairing import Pairing, Transition
from koopman_id.recording.recording import TICK, Recording
from koopman_id.recording.settings import RecorderSettings

# Latched, since an identifier may start late.
SNAPSHOTS = QoSProfile(depth=DEEP, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_QUIET = 5.0  # Seconds without a snapshot before it says why; discovery may take two.
_LINGER = 2.0  # Seconds that it waits for commands to cease; the bag recorder stays longer.


class Recorder(Node):
    """Only listens. Exits with status 2 if the file cannot be written."""

    def __init__(self) -> None:
        super().__init__("recorder")
        declare_onlooker(self)
        source = declare(self, MeasurementSettings)
        self._settings = settings = declare(self, RecorderSettings)
        timeout = settings.command_timeout or 3 * settings.sample_time
        self._pairing = Pairing(settings.sample_time, timeout)
        self._recording = Recording(self._pairing, names_of(settings.inputs))
        self._count = self._episodes = self._count_seen = 0
        self._has_measured = False
        self._obstacle, self._lockstep = "", source.lockstep

        self._snapshots = self.create_publisher(Snapshot, "snapshots", SNAPSHOTS)
        skew = 2.5 * settings.sample_time  # As long as a controller finds a measurement fresh.
        self._measurements = MeasurementSubscription(
            self, source, settings.outputs, self._take_measurement, max_skew=skew, depth=DEEP
        )
        self._commands = CommandSubscription(
            self, declare(self, CommandSettings), settings.inputs, self._take_command, DEEP
        )
        self._connect()
        self._last_hold = timeout + settings.sample_time
        every(self, TICK, self._tick)
        every(self, _QUIET, self._explain_silence)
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

    def _connect(self) -> None:
        if self._has_measured or not self._settings.measure_first:
            self._obstacle = self._commands.connect()

    def _tick(self) -> None:
        self._connect()
        self._commands.drain()  # A topic that only waits its turn must not count as silent.
        self._keep(self._recording.tick())
        watch = self._recording.freezing
        if fault := self._measurements.doubled() or (watch and watch.verdict()):
            self.get_logger().error(f"not recording: {fault}", throttle_duration_sec=_QUIET)

    def _hear_out(self) -> None:
        """Take what is queued, and the last commands of a node that got the same signal.

        A bag of the run has these too, so its replay ends on the same snapshot.
        """
        if self._settings.measure_first and not self._has_measured:
            return
        limit = time.time_ns() + round(_LINGER * 1e9)  # After that, the run goes on without us.
        end = time.monotonic() + _LINGER
        while self._commands.has_publisher and time.monotonic() < end:
            time.sleep(TICK / 2)
        time.sleep(max(0.0, min(self._last_hold, end - time.monotonic())))
        self._commands.drain(limit)
        self._measurements.drain(limit)

    def _take_measurement(self, measurement: Measurement) -> None:
        if not self._has_measured:
            self._has_measured = True
            self._connect()
            if self._settings.detect_frozen:
                names = self._measurements.names
                self._recording.freezing = FreezeWatch(names, self._settings.sample_time)
        if self._measurements.doubled():  # There is no telling which publisher is the robot.
            measurement = measurement._replace(values=measurement.values * math.nan)
        self._keep(self._recording.measure(self._measurements.sent, measurement))

    def _take_command(self, sent: int, command: list[float]) -> None:
        self._keep(self._recording.command(sent, command))
        if not self._recording.is_valid(command):
            self.get_logger().warning(
                f"left out the command {command[:20]}: it needs one finite number for "
                f"each of {', '.join(self._recording.input_names) or 'the inputs'}",
                throttle_duration_sec=1.0,
            )

    def _keep(self, transitions: Iterable[Transition]) -> None:
        outputs, inputs = self._measurements.names, self._recording.input_names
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
        elif self._obstacle:
            self.get_logger().warning(f"waiting for commands: {self._obstacle}")
        elif not self._lockstep and (unheard := self._commands.why_unheard()):
            self.get_logger().warning(unheard)  # A playback is in lockstep, and has no robot.
        breaks.clear()


def main() -> NoReturn:
    """The executable."""
    run(Recorder)
