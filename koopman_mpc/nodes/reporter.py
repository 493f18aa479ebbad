"""Everything that the controller says about itself: status, diagnostics and log."""

import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from koopman_control.msg import ControllerStatus
from rclpy.node import Node

from koopman_core.nodes.topics import LATCHED, to_stamp
from koopman_mpc.supervision.decision import Decision, State
from koopman_mpc.supervision.health import Health

_SETTINGS_EVERY = 100  # Commands. A recorder that joins late learns the settings too.
_QUIET = 5.0  # Seconds before a warning that differs only in its numbers is logged again.
_NO_DIGITS = str.maketrans("", "", "0123456789.e+-")


class Reporter:
    """Not thread-safe: the control loop calls it under its lock."""

    def __init__(self, node: Node) -> None:
        self.status = node.create_publisher(ControllerStatus, "~/status", 1000)
        self._health, self._rejection = Health(), ""
        self._rejections = node.create_publisher(KeyValue, "~/rejection", LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._node, self._log = node, node.get_logger()
        self._sequence = 0
        self._settings_sent = ""
        self._situation: tuple[State, str] | None = None
        self._warned: dict[str, float] = {}

    def report(self, decision: Decision, seconds: float, missed: int, settings: str) -> None:
        """Tell of a command that has just been published."""
        self._sequence += 1
        status = _to_status(decision)
        status.sequence, status.step_seconds = self._sequence, seconds
        status.missed_deadlines = missed
        repeat = decision.reset or self._sequence % _SETTINGS_EVERY == 0
        if repeat or settings != self._settings_sent:
            status.settings = self._settings_sent = settings
        self.status.publish(status)
        self._health.record(decision, status.error, seconds, missed)
        self._log_change(decision)
        if status.out_of_range:
            self.warn(f"outside the training range: {', '.join(status.out_of_range)}")

    def reject(self, checksum: int, reason: str) -> None:
        """Tell a trajectory's sender why it is not followed. An empty reason takes that back."""
        self._rejection = reason and f"{checksum}: {reason}"
        self._rejections.publish(KeyValue(key=str(checksum), value=reason))

    def diagnose(self, idle: str, contested: bool, doubled: str) -> None:
        """Publish what has happened since the last call; see `Health.report`."""
        report = self._health.report(idle, self._rejection, contested, doubled)
        status = DiagnosticStatus(
            level=bytes([report.level]),
            name=self._node.get_fully_qualified_name(),
            hardware_id=self._node.get_namespace(),
            message=report.message,
            values=[KeyValue(key=key, value=value) for key, value in report.values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(array)

    def warn(self, text: str) -> None:
        """Log a warning, unless it was logged a moment ago."""
        now, kind = time.monotonic(), text.translate(_NO_DIGITS)
        self._warned = {old: at for old, at in self._warned.items() if now - at < _QUIET}
        if kind not in self._warned:
            self._warned[kind] = now
            self._log.warning(text)

    def _log_change(self, decision: Decision) -> None:
        is_safe = decision.state is State.SAFE
        if decision.reason and not is_safe:
            self.warn(decision.reason)
        if (situation := (decision.state, decision.reason * is_safe)) == self._situation:
            return
        self._situation = situation
        if is_safe:
            self._log.warning(
                f"sent the safe command {decision.command.tolist()}: {decision.reason}"
            )
        elif decision.state is State.TRACKING:
            self._log.info("tracking the reference")
        else:
            self._log.info("holding its place, as there is no reference")


def _to_status(decision: Decision) -> ControllerStatus:
    controller = decision.controller
    status = ControllerStatus(
        state=int(decision.state),
        reason=decision.reason,
        input_names=controller.model.input_names,
        command=decision.command.tolist(),
        output_names=controller.model.output_names,
        tracked=controller.tracked,
        error=decision.error,
        reset=decision.reset,
    )
    status.header.stamp = to_stamp(decision.stamp)
    if decision.measurement is not None:
        status.measurement = decision.measurement.tolist()
    if decision.last_command is not None:
        status.last_command = decision.last_command.tolist()
    if goal := decision.goal:
        status.reference, status.reference_id = goal.point.tolist(), goal.checksum
        status.reference_time, status.reference_began = goal.time, goal.began
    if (step := decision.step) and decision.solver is not None:
        status.solver, status.violation = decision.solver.name.lower(), step.violation
        status.prediction = step.prediction[:, decision.tracked_columns].ravel().tolist()
        status.out_of_range = step.out_of_range
    return status
