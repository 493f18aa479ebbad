"""What to command on each event. It reads no clock, so the same events give the same commands."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from koopman_core.arrays import Array
from koopman_core.errors import DataError, SettingError
from koopman_core.measurements import Measurement
from koopman_core.signals.names import as_outputs, is_velocity
from koopman_id.data.episodes import indices_of
from koopman_mpc.controller import COASTING_STEPS, Controller
from koopman_mpc.step import Status
from koopman_mpc.supervision.decision import Decision, Goal, State
from koopman_mpc.supervision.pacing import Pacer
from koopman_mpc.supervision.trajectory import Trajectory

SLACK = 0.05  # of an input's range: how far beyond its bounds a set point may start
_TROUBLES = {Status.FAILED: "solves keep failing", Status.LATE: "solves keep being late"}


class Supervisor:
    """Keeps a controller from acting on anything but fresh, finite measurements at its own rate.

    A method that returns None has nothing to send. No fault sends anything before the first
    measurement has been acted on, since until then the robot is not ours.

    Args:
        stale_after: Sample periods for which a measurement counts as fresh.
        warn: Is told of what is ignored or dropped.
        start_from: For set points, the output that each input starts from.

    Attributes:
        engaged: Whether it has commanded the robot and not released it since.
        skipped: Periods so far for which no measurement was acted on.
        objection: Why it would not take over the robot at the last measurement, if so.
        fault: Why it sends the safe command until `resume` or `release` is called, if so.
    """

    def __init__(
        self,
        controller: Controller,
        stale_after: float = 2.5,
        warn: Callable[[str], object] = lambda _: None,
        start_from: Sequence[str] = (),
    ) -> None:
        self.engaged, self.skipped, self.objection, self.fault = False, 0, "", ""
        self._stale_after, self._warn, self._start_from = stale_after, warn, start_from
        self._trajectory: Trajectory | None = None
        self._begun: Trajectory | None = None  # That one, timed and with its lead-in.
        self._stamp: int | None = None
        self._acted_at = self._failures = 0
        self._reset_due = self._lost_sight = True
        self._is_stalled = False
        self._command: Array | None = None
        self._place: Array | None = None
        self._pacer = Pacer(controller.model.sample_time * 1e9)
        self._adopt(controller)

    @property
    def patience(self) -> float:
        """Seconds after which a measurement is stale."""
        return self._stale_after * self.controller.model.sample_time

    def measure(self, measurement: Measurement, age: float = 0.0) -> Decision | None:
        """Answer a measurement that is due, and was taken `age` seconds ago."""
        stamp = measurement.stamp
        if age > self.patience:
            self._warn(
                f"ignoring a measurement stamped {age:.3f} s ago; if the clocks disagree, "
                "synchronize them, or set use_sim_time, or set use_stamps to false"
            )
            return None
        if age < -self.patience:
            self._warn(
                f"measurements are stamped {-age:.3f} s ahead, so a stamped reference is followed "
                "that much early; synchronize the clocks, or set use_stamps to false"
            )
        if self._stamp is not None and stamp <= self._stamp:
            return self._out_of_order(stamp, (self._stamp - stamp) / 1e9)
        self._stamp = stamp
        periods = self._pacer.periods(stamp)
        if periods == 0:
            return None
        if self.engaged and periods > 1:
            self.skipped += periods - 1
            self._warn(f"{periods} sample periods passed between two measurements")
            if periods > self._stale_after:
                self._forget(self._command)
                self._lost_sight = True
        return self.act(measurement)

    def act(self, measurement: Measurement) -> Decision | None:
        """Answer a measurement, whatever its stamp."""
        stamp, values = measurement
        if self.fault:
            return self.stop(self.fault)
        if not all(map(math.isfinite, values.tolist())):
            return self._refuse(measurement)
        if self._start_from and self._lost_sight:
            self.objection = self._jump_from(values[self._start], self.controller)
            if self.objection:
                return self.stop(self.objection)
            self._command, self._lost_sight = values[self._start], False
        reset, last = self._reset_due, self._command if self._reset_due else None
        if reset:
            self.controller.reset(last)
        goal, window = self._aim(stamp, values)
        elapsed, self._acted_at = (stamp - self._acted_at) / 1e9, stamp
        step = self.controller.step(values, window, elapsed=elapsed)
        if step.status is Status.RESTARTED:
            return self._start_over(measurement)
        self.engaged, self._reset_due, self._command = True, False, step.command
        state = State.TRACKING if goal.checksum else State.HOLDING
        decision = Decision(
            step.command, state, stamp, self.controller, "", values, goal, step, reset, last
        )
        self._is_stalled = step.status is Status.STALLED
        self._failures = self._failures + 1 if step.status in _TROUBLES else 0
        return decision if step.status is Status.OK else self._amend(decision, step.status)

    def stop(self, reason: str) -> Decision | None:
        """The safe command. The next good measurement resumes control, with no history."""
        self._lost_sight = True  # The robot may be moved meanwhile.
        if not self.engaged:
            return None
        return Decision(self._go_safe(), State.SAFE, self._stamp or 0, self.controller, reason)

    def latch(self, reason: str) -> None:
        """Drop the trajectory, and answer all with the safe command until `resume` is called."""
        self.fault = self.fault or f"{reason}; once that is mended, call the service ~/resume"
        self.cancel()

    def resume(self) -> bool:
        """Clear a fault or a stall, to hold the robot where it then is. Returns whether any was."""
        if not (self.fault or self._is_stalled):
            return False
        self.stop("")
        self.cancel()
        self.fault = ""
        return True

    def cancel(self) -> bool:
        """Drop the trajectory, to stop where the robot then is. Returns whether there was one."""
        trajectory, self._trajectory, self._begun = self._trajectory, None, None
        return trajectory is not None

    def release(self, reason: str) -> Decision | None:
        """The safe command, after which the robot may be anyone's and a begun trajectory ends."""
        decision = self.stop(reason)
        if self._begun:
            self.cancel()
        self.engaged, self.fault, self._stamp, self._failures = False, "", None, 0
        self._pacer.restart()
        self._forget(None)
        return decision

    def follow(self, trajectory: Trajectory, controller: Controller | None = None) -> None:
        """Begin an accepted trajectory at the next step, with a new controller if it needs one."""
        if self.fault:
            raise DataError(f"the controller has stopped, as {self.fault}")
        self._trajectory = trajectory.tracking((controller or self.controller).tracked)
        self._begun = None
        if controller is not None:
            self.replace(controller)

    def replace(self, controller: Controller) -> None:
        """Hand over to a controller with other settings or another model of the same inputs."""
        old = self.controller
        if self.engaged:
            if self._start_from and (jump := self._jump_from(old.safe_command(), controller)):
                raise SettingError(jump)
            controller.continue_from(old)
        self._adopt(controller)
        if controller.model.sample_time != old.model.sample_time:
            self._pacer, self._reset_due = Pacer(controller.model.sample_time * 1e9), True
        if controller.tracked != old.tracked:
            self._place = None
        if self._trajectory is not None:
            try:
                self._trajectory = self._trajectory.tracking(controller.tracked)
                self._begun = self._begun and self._begun.tracking(controller.tracked)
            except DataError as error:
                self._drop_trajectory(str(error))

    def _adopt(self, controller: Controller) -> None:
        self.controller = controller
        outputs = controller.model.output_names
        self._tracked = indices_of(controller.tracked, outputs, "output")
        self._start = indices_of(as_outputs(self._start_from, outputs), outputs, "output")
        self._is_speed = [is_velocity(name) for name in controller.tracked]
        self._offsets = np.r_[0.0, controller.reference_offsets]

    def _aim(self, stamp: int, values: Array) -> tuple[Goal, Array]:
        """The present target, and the reference over the horizon."""
        if self._trajectory is None:
            if self._place is None:
                self._place = np.where(self._is_speed, 0.0, values[self._tracked])
            return Goal(self._place), self._place
        began, self._place = self._begun is None, None
        if self._begun is None:
            angles = self.controller.model.embedding.angles
            self._begun = self._trajectory.begun(stamp, values[self._tracked], angles)
        time = self._begun.time_at(stamp)
        rows = self._begun.reference.sample(time + self._offsets)
        return Goal(rows[0], self._begun.checksum, time, began), rows[1:]

    def _amend(self, decision: Decision, status: Status) -> Decision:
        """Add the reason to a step that was not OK, and the safe command if that is due."""
        reason = self.controller.reason
        if status is Status.IMPLAUSIBLE:
            return decision._replace(reason=reason)
        if status is Status.STALLED:  # The controller goes on watching for the robot to move.
            return decision._replace(state=State.SAFE, reason=reason)
        if status is Status.FAULT:
            self.latch(reason)
        elif self._failures <= COASTING_STEPS:
            return decision
        reason, self._lost_sight = self.fault or _TROUBLES[status], bool(self.fault)
        return decision._replace(command=self._go_safe(), state=State.SAFE, reason=reason)

    def _start_over(self, measurement: Measurement) -> Decision | None:
        """The place, the set points and the lead-in were all taken from false readings."""
        self._warn("the measurements until now were placeholders; starting from the true ones")
        holds = self.controller.problem.safe_mode == "hold"
        self._forget(None if holds else self._command)
        self._lost_sight, self._begun = True, None
        return self.act(measurement)

    def _jump_from(self, start: Array, controller: Controller) -> str:
        """What is wrong if no set point within the bounds is near where the robot stands."""
        low, high = controller.input_bounds
        jumps = np.abs(start - np.clip(start, low, high)) > SLACK * (high - low)
        for j in np.flatnonzero(jumps).tolist():
            return (
                f"{self._start_from[j]} is {start[j]:.4g}, so a command within {low[j]:g} to "
                f"{high[j]:g} would be a jump; move the robot there, or widen the input bounds"
            )
        return ""

    def _refuse(self, measurement: Measurement) -> Decision | None:
        names = np.array(self.controller.model.output_names)[~np.isfinite(measurement.values)]
        reason = f"the measurement of {', '.join(names)} is not finite"
        if decision := self.stop(reason):
            return decision._replace(stamp=measurement.stamp, measurement=measurement.values)
        self._warn(reason)
        return None

    def _out_of_order(self, stamp: int, seconds_back: float) -> Decision | None:
        if seconds_back <= self.patience:
            self._warn("ignoring a measurement whose stamp is no newer than the one before")
            return None
        reason = f"the clock jumped back by {seconds_back:.3f} s"
        if self._begun or (self._trajectory and self._trajectory.start is not None):
            self._drop_trajectory(reason)
        self._stamp = stamp
        self._pacer.restart()
        self._pacer.periods(stamp)
        return self.stop(reason)

    def _drop_trajectory(self, reason: str) -> None:
        self._warn(f"dropped the reference, as {reason}")
        self.cancel()

    def _go_safe(self) -> Array:
        command = self.controller.safe_command()
        self.controller.reset(command)
        self._forget(command)
        return command

    def _forget(self, command: Array | None) -> None:
        """Start the next step afresh, from what the robot is receiving and where it then is."""
        self._reset_due, self._command, self._place = True, command, None
        self._is_stalled = False
