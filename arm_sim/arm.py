"""The simulated arm: one command in, one sample period later a measurement out."""

import math
from collections import deque
from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike

from arm_sim.body import GRAVITY, Body
from arm_sim.bullet import pybullet
from arm_sim.plants import Plant
from arm_sim.rating import POSES, planar_rating, spatial_rating
from koopman_core.arrays import Array
from koopman_core.errors import SettingError

TIP = ("tip.x", "tip.y", "tip.z")
LONGEST_SUBSTEP = 2e-3  # seconds; enough for the swing of any arm
ACCURATE_SUBSTEP = 2.5e-4  # longer ones need extrapolation to stay within 0.5 mm of the ODE
SHORTEST_SUBSTEP = 1e-6  # shorter ones would take hours
STABILITY_MARGIN = 1.6  # explicit damping diverges where substep * damping / inertia reaches 2


class Arm:
    """A plant in PyBullet.

    The outputs of a planar chain are its link ends `x1, y1, x2, ...`. Those of any other body are
    each `JOINT.position`, then each `JOINT.velocity`, and then `tip.x`, `tip.y` and `tip.z`.

    Args:
        plant: The body and its drive.
        payload: A point mass at the tip, in kg.
        noise: Standard deviation of each measured output, in its own unit.
        delay: Sample periods before a command takes effect.
        seed: For the noise.

    Attributes:
        joint_names: The joints that move.
        input_names: The same, as each has one input.
        output_names: The entries of a measurement.
        output_units: Their SI units.
        angles: The true positions of the joints; shape (joints,).
        velocities: Their true velocities.
        planar: Whether the outputs are the link ends of a planar chain.

    Raises:
        SettingError: An argument is negative, or the URDF cannot be simulated.
    """

    def __init__(
        self, plant: Plant, payload: float = 0.0, noise: float = 0.0, delay: int = 0, seed: int = 0
    ) -> None:
        given = {"payload": payload, "noise": noise, "delay": delay, "seed": seed}
        for name, value in given.items():
            if not 0 <= value < math.inf:
                raise SettingError(f"the {name} must be zero or more, not {value}")
        self.plant, self.noise, self.delay = plant, noise, delay
        self._random = np.random.default_rng(seed)
        # The drive is rated for the bare arm, and bears only that.
        with closing(Body(plant.urdf)) as bare:
            self.planar = bare.plane is not None and not plant.gravity_compensated
            weightless = not self.planar and (plant.gravity_compensated or plant.servo_gain > 0)
            bare.set_gravity(0.0 if weightless else GRAVITY)
            self.rating = (planar_rating if self.planar else spatial_rating)(plant, bare)
            self._substeps = self._count_substeps(bare)
        self.body = body = Body(plant.urdf, payload)
        body.set_gravity(0.0 if weightless else GRAVITY)
        self._load = np.array([0, 0, -GRAVITY * payload * weightless])  # on the tip, in N
        for joint, damping in zip(body.indices, self.rating.damping, strict=True):
            body.call("changeDynamics", joint, jointDamping=damping)
        self.joint_names = self.input_names = tuple(joint.name for joint in body.joints)
        units = _planar_outputs(body) if self.planar else _spatial_outputs(body)
        self.output_names, self.output_units = tuple(units), tuple(units.values())
        self.reset()

    def reset(self, angles: ArrayLike | None = None) -> None:
        """Come to rest, with no command under way.

        Args:
            angles: The joint positions, in rad or m. By default a planar arm hangs, and any other
                is in the middle of its working range.
        """
        rest = np.zeros(len(self.joint_names))
        self.angles = self._per_joint(self.rating.home if angles is None else angles, "pose")
        self.velocities = rest.copy()
        idle = self.angles.copy() if self.plant.servo_gain else rest.copy()
        self._under_way = deque([idle] * self.delay)
        self.body.place(self.angles, self.velocities)

    def step(self, command: ArrayLike) -> None:
        """Advance one sample period.

        Args:
            command: An effort or a set point for each joint. It is clipped at the drive's
                saturation, and held.

        Raises:
            SettingError: It is not one finite number for each joint.
        """
        self._under_way.append(self._per_joint(command, "command").clip(*self.rating.saturation))
        acting = self._under_way.popleft()

        state = self._integrate(acting, self._substeps)
        if self.plant.sample_time / self._substeps > ACCURATE_SUBSTEP:
            # Richardson: the error is proportional to the substep, so two coarse runs cancel it.
            state = 2 * self._integrate(acting, 2 * self._substeps) - state
        self.angles, self.velocities = state
        self.body.place(self.angles, self.velocities)

    def outputs(self) -> Array:
        """The true outputs.

        Returns:
            Shape (outputs,).
        """
        body = self.body
        if not self.planar or body.plane is None:
            return np.concatenate([self.angles, self.velocities, *body.origins([body.tip])])
        return (
            (body.origins([*body.indices[1:], body.tip]) - body.plane[0]) @ body.plane[1:].T
        ).ravel()

    def measure(self) -> Array:
        """The outputs as the sensors see them.

        Returns:
            Shape (outputs,).
        """
        outputs = self.outputs()
        return outputs + self._random.normal(0, self.noise, len(outputs)) if self.noise else outputs

    def holding_command(self) -> Array:
        """The input that would keep the arm at rest in its present pose.

        Returns:
            Shape (joints,).
        """
        effort = self.body.weight(self.angles) + self.rating.stiffness * self.angles
        if self._load.any():
            effort -= self._load @ self.body.tip_jacobian(self.angles)
        return self.angles + effort / self.rating.servo_gain if self.plant.servo_gain else effort

    def close(self) -> None:
        """Free the physics world."""
        self.body.close()

    def __enter__(self) -> "Arm":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _integrate(self, command: Array, substeps: int) -> Array:
        """The angles and velocities, stacked, one sample period from now."""
        body, rating, servo = self.body, self.rating, bool(self.plant.servo_gain)
        substep, load = self.plant.sample_time / substeps, self._load.tolist()
        drives = (rating.servo_gain if servo else 1.0) * command - rating.stiffness * self.angles
        efforts = drives.tolist()
        servos = list(zip(efforts, rating.servo_gain.tolist(), rating.effort.tolist(), strict=True))

        # PyBullet moves a joint with its new velocity but damps it with the old one. Starting one
        # substep ahead and reading one behind makes the two agree.
        body.place(self.angles + substep * self.velocities, self.velocities)
        pybullet.setTimeStep(substep, body.client)
        for _ in range(substeps):  # PyBullet forgets an effort after every substep
            if servo:
                states = pybullet.getJointStates(body.id, body.indices, body.client)
                efforts = [
                    max(-most, min(drive - gain * state[0], most))
                    for (drive, gain, most), state in zip(servos, states, strict=True)
                ]
            pybullet.setJointMotorControlArray(
                body.id,
                body.indices,
                pybullet.TORQUE_CONTROL,
                forces=efforts,
                physicsClientId=body.client,
            )
            if load[2]:
                at = body.origins([body.tip])[0].tolist()
                body.call("applyExternalForce", body.tip, load, at, pybullet.WORLD_FRAME)
            pybullet.stepSimulation(body.client)
        ahead, velocities = body.state()
        return np.array([ahead - substep * velocities, velocities])

    def _count_substeps(self, body: Body) -> int:
        """Enough for the fastest decay that damping gives in any of a spread of poses."""
        poses = np.random.default_rng(0).uniform(-math.pi, math.pi, (POSES, len(body.joints)))
        poses[0] = 0
        masses = np.array([body.mass_matrix(pose) for pose in poses])
        scale = np.maximum(self.rating.damping, 1e-6) ** -0.5
        stable = STABILITY_MARGIN * np.linalg.eigvalsh(masses * scale * scale[:, None]).min()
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


def _planar_outputs(body: Body) -> dict[str, str]:
    return {f"{axis}{link + 1}": "m" for link in range(len(body.joints)) for axis in "xy"}


def _spatial_outputs(body: Body) -> dict[str, str]:
    units = {j.name: "m" if j.type == pybullet.JOINT_PRISMATIC else "rad" for j in body.joints}
    positions = {f"{joint}.position": unit for joint, unit in units.items()}
    velocities = {f"{joint}.velocity": f"{unit}/s" for joint, unit in units.items()}
    return positions | velocities | dict.fromkeys(TIP, "m")
