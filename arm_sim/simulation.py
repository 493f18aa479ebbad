"""The arm as a driver would present it: stamped samples out, commands that may fail to come in."""

from collections.abc import Sequence

import numpy as np

from arm_sim.arm import Arm
from arm_sim.collection import pose_generator

_LONGEST_CATCH_UP = 20  # Sample periods. After a longer stall the simulation was paused.


class Simulation:
    """Without a valid, recent command a torque drops to zero and a set point holds the pose.

    A reset leaves out one sample, so that every listener can tell it from the stamps.

    Args:
        stamp: Nanoseconds at the first sample.
        command_timeout: Seconds for which a command acts unless another follows.
        episode_steps: If not zero, start from a random pose, and again after so many steps.
        seed: For those poses.

    Attributes:
        outputs: The measurement at `stamp`.
        dropped_at: The stamp at which a stale command was last dropped.
    """

    def __init__(
        self, arm: Arm, stamp: int, command_timeout: float, episode_steps: int = 0, seed: int = 0
    ) -> None:
        self.arm, self.stamp = arm, stamp
        self.period = round(arm.plant.sample_time * 1e9)
        self.dropped_at: int | None = None
        self._timeout = command_timeout * 1e9
        self._episode_steps = episode_steps
        self._poses = pose_generator(seed)
        self._steps = 0
        self._age: int | None = None  # Of the command; None while falling back.
        self._begin_episode()

    def command(self, values: Sequence[float]) -> bool:
        """Take the command for the coming steps; False if it is not valid and so was dropped."""
        valid = len(values) == len(self.arm.input_names) and bool(np.isfinite(values).all())
        if valid:
            self._command, self._age = np.array(values), 0
        elif self._age is not None:
            self._fall_back()
        return valid

    def step(self) -> None:
        """Advance one sample period, or to the next episode."""
        if self._episode_steps and self._steps >= self._episode_steps:
            self.reset()
            return
        if self._age and self._age >= self._timeout:
            self.dropped_at = self.stamp
            self._fall_back()
        self.arm.step(self._command)
        self.outputs = self.arm.measure()
        self.stamp += self.period
        self._steps += 1
        if self._age is not None:
            self._age += self.period

    def catch_up(self, now: int) -> bool:
        """Step as far as a clock has run; False if it is not yet time for a sample."""
        if not -3 <= (now - self.stamp) / self.period <= _LONGEST_CATCH_UP:
            self.stamp = now - self.period
        due = self.stamp + self.period <= now
        while self.stamp + self.period <= now:
            self.step()
        return due

    def reset(self) -> None:
        """Come to rest, and forget the command."""
        self.stamp += 2 * self.period
        self._begin_episode()

    def _begin_episode(self) -> None:
        self.arm.reset(self._poses.uniform(*self.arm.rating.poses) if self._episode_steps else None)
        self.outputs = self.arm.measure()
        self._steps = 0
        self._fall_back()

    def _fall_back(self) -> None:
        # Zero as a set point would swing the arm down at full force.
        servo = self.arm.plant.servo_gain
        self._command = self.arm.holding_command() if servo else np.zeros(len(self.arm.angles))
        self._age = None
