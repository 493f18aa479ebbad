"""The simulated arm: one command in, one sample period later a measurement out."""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from arm_sim.bullet import pybullet
from arm_sim.chain import Chain
from arm_sim.plants import Plant
from koopman_core.arrays import Array
from koopman_core.errors import SettingError

LONGEST_SUBSTEP = 2e-3  # seconds
ACCURATE_SUBSTEP = 2.5e-4  # longer ones need extrapolation to stay within 0.5 mm of the ODE
SHORTEST_SUBSTEP = 1e-6
STABILITY_MARGIN = 1.6  # explicit damping diverges where substep * damping / inertia reaches 2


class Arm:
    """A plant in PyBullet. Its outputs `x1, y1, x2, ...` are the link ends in metres.

    Args:
        payload: A point mass at the end effector, in kg.
        noise: Standard deviation of each measured output, in metres.
        delay: Sample periods before a command takes effect.
        seed: For the noise.
    """

    def __init__(
        self, plant: Plant, payload: float = 0.0, noise: float = 0.0, delay: int = 0, seed: int = 0
    ) -> None:
        for name, value in {
            "payload": payload,
            "noise": noise,
            "delay": delay,
            "seed": seed,
        }.items():
            if not 0 <= value < math.inf:
                raise SettingError(f"the {name} must be zero or more, not {value}")
        self.plant, self.noise, self.delay = plant, noise, delay
        self._random = np.random.default_rng(seed)
        self._chain = Chain(plant.urdf)
        self.joint_names = self.input_names = self._chain.joint_names
        self.output_names = tuple(
            f"{axis}{link + 1}" for link in range(len(self.joint_names)) for axis in "xy"
        )
        try:
            if payload:
                self._chain.add_payload(payload)
            self._substeps = self._count_substeps()
        except SettingError:
            self.close()
            raise
        for joint in self._chain.joints:
            self._chain.call("changeDynamics", joint, jointDamping=plant.damping)
        self.reset()

    def reset(self, angles: ArrayLike | None = None) -> None:
        """Come to rest at these joint angles (default: hanging), with no command under way."""
        rest = np.zeros(len(self.joint_names))
        self.angles = rest if angles is None else self._per_joint(angles, "pose")
        self.velocities = rest.copy()
        idle = self.angles.copy() if self.plant.servo_gain else rest.copy()
        self._under_way = deque([idle] * self.delay)
        self._chain.place(self.angles, self.velocities)

    def step(self, command: ArrayLike) -> None:
        """Advance one sample period. The command is clipped at the plant's saturation and held."""
        limit = self.plant.saturation
        self._under_way.append(np.clip(self._per_joint(command, "command"), -limit, limit))
        acting = self._under_way.popleft()

        state = self._integrate(acting, self._substeps)
        if self.plant.sample_time / self._substeps > ACCURATE_SUBSTEP:
            # Richardson: the error is proportional to the substep, so two coarse runs cancel it.
            state = 2 * self._integrate(acting, 2 * self._substeps) - state
        self.angles, self.velocities = state
        self._chain.place(self.angles, self.velocities)

    def outputs(self) -> Array:
        """The true link ends."""
        return self._chain.link_ends()

    def measure(self) -> Array:
        """The link ends as the sensor sees them."""
        outputs = self.outputs()
        return outputs + self._random.normal(0, self.noise, len(outputs)) if self.noise else outputs

    def holding_command(self) -> Array:
        """The input that would keep the arm at rest in its present pose."""
        rest = [0.0] * len(self.angles)
        weight = self._chain.call("calculateInverseDynamics", self.angles.tolist(), rest, rest)
        torque = np.array(weight) + self.plant.stiffness * self.angles
        return self.angles + torque / self.plant.servo_gain if self.plant.servo_gain else torque

    def close(self) -> None:
        """Free the physics world."""
        self._chain.close()

    def __enter__(self) -> "Arm":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _integrate(self, command: Array, substeps: int) -> Array:
        """The angles and velocities, stacked, one sample period from now."""
        body, joints, client = self._chain.body, self._chain.joints, self._chain.client
        substep = self.plant.sample_time / substeps
        gain = self.plant.servo_gain
        drives = ((gain or 1.0) * command - self.plant.stiffness * self.angles).tolist()
        torques = drives

        # PyBullet moves a joint with its new velocity but damps it with the old one. Starting one
        # substep ahead and reading one behind makes the two agree.
        self._chain.place(self.angles + substep * self.velocities, self.velocities)
        pybullet.setTimeStep(substep, client)
        for _ in range(substeps):  # PyBullet forgets a torque after every substep
            if gain:
                states = pybullet.getJointStates(body, joints, client)
                torques = [drive - gain * s[0] for drive, s in zip(drives, states, strict=True)]
            pybullet.setJointMotorControlArray(
                body, joints, pybullet.TORQUE_CONTROL, forces=torques, physicsClientId=client
            )
            pybullet.stepSimulation(client)
        ahead, velocities = self._chain.state()
        return np.array([ahead - substep * velocities, velocities])

    def _count_substeps(self) -> int:
        stable = STABILITY_MARGIN * self._chain.least_inertia() / self.plant.damping
        if not stable > SHORTEST_SUBSTEP:
            raise SettingError(
                f"the links of {self.plant.urdf} are too light to simulate; "
                "give each a realistic mass and inertia"
            )
        return math.ceil(self.plant.sample_time / min(stable, LONGEST_SUBSTEP))

    def _per_joint(self, values: ArrayLike, what: str) -> Array:
        array = np.array(values, dtype=float)
        if array.shape != (len(self.joint_names),) or not np.isfinite(array).all():
            raise SettingError(
                f"a {what} needs one finite number for each of {', '.join(self.joint_names)}, "
                f"not {array.tolist()}"
            )
        return array
