"""The thread that turns measurements into commands, and the lock that guards it."""

import math
import threading
import time
from collections import deque
from dataclasses import replace

from rclpy.node import Node

from koopman_core.errors import ModelError
from koopman_core.measurements import Measurement
from koopman_core.nodes.commanding import CommandPublisher
from koopman_core.nodes.internals import Waiter
from koopman_core.nodes.runner import is_stopping
from koopman_core.nodes.topics import flush, send_last_command
from koopman_core.signals.names import addressed
from koopman_id.model.realization import Model
from koopman_mpc.nodes.inbox import Inbox
from koopman_mpc.nodes.reporter import Reporter
from koopman_mpc.supervision.decision import Decision
from koopman_mpc.supervision.settings import NodeSettings
from koopman_mpc.supervision.setup import Setup
from koopman_mpc.supervision.supervisor import Supervisor
from koopman_mpc.supervision.trajectory import Trajectory

_POLL = 0.05  # Seconds between looks at whether a lockstep run can begin.
_LISTENING = 0.5  # Seconds in which a second publisher of the same measurement shows itself.
_DISCOVERY = 3.0  # Seconds after activation in which the other nodes may not have been found yet.
_UNHEARD = 10.0  # Seconds that a robot which reports may take to listen, as its controllers load.


class ControlLoop:
    """Any thread may call any method. Slow work is done before the lock is taken.

    Attributes:
        setup: What the present controller was built from; None if there is none.
        inbox: To read the latest measurement from, and where its signals came from.
    """

    def __init__(self, node: Node, settings: NodeSettings) -> None:
        self.setup: Setup | None = None
        self._node, self._settings, self._clock = node, settings, node.get_clock()
        self._commands = CommandPublisher(node, settings)
        self._command: list[float] = []
        self._reporter = Reporter(node)
        self.inbox, self._waiter = Inbox(node, settings), Waiter(node)
        self._lock = threading.Lock()
        self._supervisor: Supervisor | None = None
        self._described = ""
        self._active = self._closed = self._has_reference = False
        self._awaited = settings.wait_for
        self._unanswered: deque[Measurement] = deque(maxlen=1)
        self._stamp = self._late = 0
        self._expiry = self._activated = 0.0
        self._first_measured = self._unheard_since = math.inf
        self._checksum, self._obstacle = 0, ""
        self._crash: Exception | None = None
        self._crashed = node.create_guard_condition(self._raise_crash)
        self._thread = threading.Thread(target=self._run, name="control", daemon=True)
        self._thread.start()

    def load(self, setup: Setup, trajectory: Trajectory | None = None) -> None:
        """Change the controller, the trajectory or both between steps, or raise and keep all."""
        settings = self._settings.for_model(setup.model)
        if settings is not self._settings and setup.problem.safe_mode != "hold":
            setup = replace(setup, problem=replace(setup.problem, safe_mode="hold"))
        settings.check(setup.model, setup.problem, setup.referenced)
        controller = None if setup is self.setup else setup.build()
        described = setup.describe(controller) if controller else self._described
        retired = self._supervisor and self._supervisor.controller
        with self._lock:
            if self._supervisor is None:
                assert controller is not None
                warn = self._reporter.warn
                self._supervisor = Supervisor(
                    controller, settings.stale_after, warn, settings.start_from
                )
            elif trajectory is not None:
                self._supervisor.follow(trajectory, controller)
                self._has_reference, self._checksum, self._obstacle = True, trajectory.checksum, ""
            elif controller is not None:
                self._check_inputs(setup)
                self._supervisor.replace(controller)
            self._wire(setup.model, settings)
            self.setup, self._described = setup, described
        del retired  # Only now: freeing IPOPT's problem can take several periods.

    def unload(self) -> None:
        """Drop the controller and its trajectory. The loop must be inactive."""
        with self._lock:
            self.setup = self._supervisor = None
            self._has_reference, self._late = False, 0
            self._unanswered.clear()

    def activate(self) -> None:
        """Answer measurements from now on."""
        self._activated = time.monotonic()
        self._active = True

    def deactivate(self, reason: str) -> None:
        """Send the safe command, if the robot has been commanded, and then nothing more."""
        self._active = False  # First, so that a busy loop cannot keep the lock from us.
        with self._lock:
            if self._supervisor and (decision := self._supervisor.release(reason)):
                send_last_command(lambda: self._send(decision), self._settings.lockstep)

    def now(self) -> int:
        """The time in nanoseconds by the clock that trajectories go by."""
        return self._stamp if self._settings.lockstep else self._clock.now().nanoseconds

    def cancel(self) -> bool:
        """Drop the trajectory and stop where the robot is. Returns whether there was one."""
        with self._lock:
            return self._supervisor is not None and self._supervisor.cancel()

    def resume(self) -> bool:
        """Take up control again after a fault. Returns whether there was one."""
        with self._lock:
            return self._supervisor is not None and self._supervisor.resume()

    def reject(self, reason: str, checksum: int = 0) -> None:
        """Say why a trajectory was not accepted. An empty reason takes that back."""
        with self._lock:
            self._reporter.reject(checksum, reason)

    def diagnose(self) -> None:
        """Publish what has happened since the last call."""
        with self._lock:
            rivalry, doubled = self._commands.rivalry(), self.inbox.doubled()
            idle = self._why_idle()
            if self._active and self._supervisor:
                self._tell_of_obstacle(self._supervisor)
                overdue = idle if time.monotonic() > self._activated + _DISCOVERY else ""
                for warning in (rivalry, doubled) if self._supervisor.engaged else (overdue,):
                    if warning:
                        self._reporter.warn(warning)
            self._reporter.diagnose(idle, bool(rivalry), doubled)

    def close(self) -> None:
        """End the thread, and see the last command delivered. The loop must be inactive."""
        self._closed = True
        self._waiter.wake()
        self._thread.join()
        self._waiter.close()
        self._commands.flush()
        flush(self._reporter.status, 0.1)

    def _wire(self, model: Model, settings: NodeSettings) -> None:
        """Seek the topics of a model, as far as they may differ from the present one's."""
        old = self.setup.model if self.setup else None
        if old is None or old.output_names != model.output_names:
            patience = settings.stale_after * model.sample_time if settings.use_stamps else math.inf
            self.inbox.want(addressed(model.output_names, settings.outputs), max_skew=patience)
            self._unanswered.clear()
        if old is None or (old.input_names, old.sample_time) != (
            model.input_names,
            model.sample_time,
        ):
            inputs = settings.inputs or model.input_names
            self._commands.want(inputs, model.sample_time, bool(settings.start_from))

    def _run(self) -> None:
        try:
            while not self._closed:
                self._waiter.wait(self.inbox.subscriptions, self._time_to_wait())
                with self._lock:
                    self._turn()
        except Exception as error:
            self._crash = error
            self._crashed.trigger()
            self.deactivate(f"the control loop failed: {error}")

    def _raise_crash(self) -> None:
        assert self._crash is not None
        raise self._crash

    def _time_to_wait(self) -> float:
        supervisor = self._supervisor
        if self._settings.lockstep or supervisor is None or not supervisor.engaged:
            return _POLL
        return self._expiry - time.monotonic()

    def _turn(self) -> None:
        measurements, supervisor = self.inbox.take(), self._supervisor
        if supervisor is None or is_stopping():
            return
        if self._settings.lockstep:
            self._turn_in_lockstep(supervisor, measurements)
        elif self._active and (supervisor.engaged or self._may_begin()):
            # Only `diagnose` looks for a robot that has stopped listening, as that takes a while.
            unheard = self._unheard_since < math.inf and self._commands.why_unheard()
            if measurements and not unheard:
                self._answer(supervisor, measurements[-1])
            if supervisor.engaged and time.monotonic() >= self._expiry:
                self._expiry = time.monotonic() + supervisor.controller.model.sample_time
                self._send(supervisor.stop(unheard or self._why_stale(supervisor)))

    def _why_stale(self, supervisor: Supervisor) -> str:
        self._reporter.warn(f"no fresh measurement: {self.inbox.lack()}")
        if doubled := self.inbox.doubled():  # The other publisher would take over in the end.
            supervisor.latch(f"the measurements went stale while {doubled}")
        return supervisor.fault or "the measurements are stale"

    def _may_begin(self) -> bool:
        """Of two publishers that were both there first, either may be the false one."""
        if self.inbox.latest is None:
            self._first_measured = math.inf
            return False
        self._first_measured = min(self._first_measured, now := time.monotonic())
        is_early = self.inbox.is_shared() and now < self._first_measured + _LISTENING
        return not is_early and not self.inbox.doubled() and self._has_audience()

    def _tell_of_obstacle(self, supervisor: Supervisor) -> None:
        """The sender of the latest trajectory must not wait for ever for its end."""
        unheard = self._commands.why_unheard() if self.inbox.latest else ""
        self._unheard_since = min(self._unheard_since, time.monotonic()) if unheard else math.inf
        is_overdue = time.monotonic() > self._unheard_since + _UNHEARD
        obstacle = supervisor.fault or (unheard if is_overdue else "")
        if obstacle != self._obstacle and self._checksum:
            self._reporter.reject(self._checksum, obstacle)
        self._obstacle = obstacle

    def _answer(self, supervisor: Supervisor, newest: Measurement) -> None:
        taken, now = time.monotonic(), self._clock.now().nanoseconds
        if not self._settings.use_stamps:
            newest = newest._replace(stamp=now)
        if decision := supervisor.measure(newest, (now - newest.stamp) / 1e9):
            self._expiry = taken + supervisor.patience
            self._send(decision)

    def _turn_in_lockstep(self, supervisor: Supervisor, measurements: list[Measurement]) -> None:
        if measurements:
            self._stamp = measurements[-1].stamp
        if not supervisor.engaged:
            self._unanswered.extend(measurements)
            if not (self._active and self._has_reference and self._is_heard()):
                return
            measurements = [self._unanswered.pop()] if self._unanswered else []
        for measurement in measurements:
            if decision := supervisor.measure(measurement):
                self._send(decision)
            elif supervisor.engaged:  # A plant that steps faster than the model waits all the same.
                self._commands.send(self._command)

    def _is_heard(self) -> bool:
        """A command that is lost would halt a lockstep run, and a status would spoil its record."""
        return self._has_audience() and self._is_watched() and self._commands.is_matched()

    def _is_watched(self) -> bool:
        status = self._reporter.status
        return status.get_subscription_count() >= self._node.count_subscribers(status.topic_name)

    def _has_audience(self) -> bool:
        """Whether the robot listens, and the nodes of `wait_for` have come at some time."""
        if self._commands.why_unheard():
            return False
        if self._awaited and self._commands.have_listeners(self._awaited):
            self._awaited = () if self._is_watched() else self._awaited
        return not self._awaited

    def _send(self, decision: Decision | None) -> None:
        if decision is None or self._supervisor is None:
            return
        self._command = decision.command.tolist()
        self._commands.send(self._command)
        seconds = 0.0
        if decision.step is not None:
            waited = (time.time_ns() - self.inbox.arrived) / 1e9
            timed = self.inbox.arrived and not (self._settings.lockstep and decision.reset)
            seconds = max(decision.step.seconds, waited if timed else 0.0)
        if not self._settings.lockstep:
            self._late += seconds > decision.controller.model.sample_time
        self._reporter.report(
            decision, seconds, self._late + self._supervisor.skipped, self._described
        )

    def _check_inputs(self, setup: Setup) -> None:
        if self._active and self.setup and setup.model.input_names != self.setup.model.input_names:
            raise ModelError(
                f"the new model's inputs are {', '.join(setup.model.input_names)}, but the robot "
                f"is receiving {', '.join(self.setup.model.input_names)}; deactivate first"
            )

    def _why_idle(self) -> str:
        if not self._active:
            return "inactive" if self._supervisor else "unconfigured"
        if unheard := self._commands.why_unheard():
            return f"waiting for the robot to take commands: {unheard}"
        if self._awaited and not self._settings.lockstep:
            return f"waiting for {', '.join(self._awaited)} to subscribe"
        if objection := self.inbox.doubled() or (self._supervisor and self._supervisor.objection):
            return f"not starting: {objection}"
        if not self._unanswered:
            return f"waiting for a fresh measurement: {self.inbox.lack()}"
        return (
            f"waiting for {'a subscriber of the command' if self._has_reference else 'a reference'}"
        )
