"""A URDF's tree of links as a PyBullet body: its joints, kinematics and inertia."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from arm_sim.bullet import pybullet, silenced
from arm_sim.description import PAYLOAD, mechanism
from koopman_core.arrays import Array
from koopman_core.errors import SettingError

GRAVITY = 9.81  # m/s^2


class Joint(NamedTuple):
    """As the file gives it. Limits that it lacks are infinite."""

    name: str
    type: int
    damping: float
    lower: float
    upper: float
    effort: float
    velocity: float
    axis: tuple[float, float, float]
    link: str
    parent: int

    @classmethod
    def of(cls, info: Any) -> "Joint":
        """From PyBullet's `getJointInfo`."""
        lower, upper = info[8:10] if info[8] < info[9] else (-np.inf, np.inf)
        effort, velocity = (value if value > 0 else np.inf for value in info[10:12])
        name, link = info[1].decode(), info[12].decode()
        return cls(name, info[2], info[6], lower, upper, effort, velocity, info[13], link, info[16])


class Body:
    """The body in a physics world of its own, free of PyBullet's default motors and drag.

    Attributes:
        indices, joints: PyBullet's number for each joint that moves, and its description.
        tip: PyBullet's number for the link at the tip, which is the payload.
        plane: For a planar chain, the origin of its plane and its two axes; shape (3, 3). They are
            those of the link `arm_plane` or, without one, the world's x and down.
    """

    def __init__(self, urdf: Path, payload: float = 0.0) -> None:
        text = mechanism(urdf, payload)
        with silenced():
            self.client: int = pybullet.connect(pybullet.DIRECT)
        try:
            with tempfile.NamedTemporaryFile(suffix=".urdf") as file, silenced():
                file.write(text.encode())
                file.flush()
                self.id: int = pybullet.loadURDF(
                    file.name,
                    useFixedBase=True,
                    flags=pybullet.URDF_USE_INERTIA_FROM_FILE,
                    physicsClientId=self.client,
                )
        except pybullet.error as error:
            self.close()
            raise SettingError(f"{urdf} is not a valid URDF; try check_urdf on it") from error
        self.set_gravity(GRAVITY)

        links = range(self.call("getNumJoints"))
        self._tree = tree = [Joint.of(self.call("getJointInfo", link)) for link in links]
        self.indices = [j for j in links if tree[j].type != pybullet.JOINT_FIXED]
        self.joints = [tree[j] for j in self.indices]
        self.tip = next(j for j in links if tree[j].link == PAYLOAD)
        unpowered = [0.0] * len(self.indices)
        self.call(
            "setJointMotorControlArray", self.indices, pybullet.VELOCITY_CONTROL, forces=unpowered
        )
        for link in links:
            self.call("changeDynamics", link, linearDamping=0, angularDamping=0)
        self.plane, self._line = self._find_plane(), self._trace()

    def call(self, function: str, *args: object, **options: object) -> Any:
        """Call a PyBullet function on this body."""
        return getattr(pybullet, function)(self.id, *args, physicsClientId=self.client, **options)

    def set_gravity(self, gravity: float) -> None:
        """Downwards, in m/s^2."""
        pybullet.setGravity(0, 0, -gravity, physicsClientId=self.client)

    def state(self) -> tuple[Array, Array]:
        """Joint positions and velocities."""
        states = self.call("getJointStates", self.indices)
        return np.array([s[0] for s in states]), np.array([s[1] for s in states])

    def place(self, positions: Array, velocities: Array) -> None:
        """Set the joint positions and velocities."""
        for joint, position, velocity in zip(self.indices, positions, velocities, strict=True):
            self.call("resetJointState", joint, position, velocity)

    def origins(self, links: list[int]) -> Array:
        """Where these links' frames are in the world, in metres; shape (links, 3)."""
        return np.array([state[4] for state in self.call("getLinkStates", links, 0, 1)])

    def skeleton(self) -> Array:
        """A line from the base through every joint, which ends at the tip; shape (points, 3)."""
        points = np.vstack([self.origins(list(range(len(self._tree)))), np.zeros(3)])
        return points[self._line]

    def mass_matrix(self, pose: Array) -> Array:
        """Shape (joints, joints)."""
        return np.array(self.call("calculateMassMatrix", pose.tolist()))

    def weight(self, pose: Array) -> Array:
        """The effort of each joint that balances gravity."""
        rest = [0.0] * len(pose)
        return np.array(self.call("calculateInverseDynamics", pose.tolist(), rest, rest))

    def tip_jacobian(self, pose: Array) -> Array:
        """The tip's velocity for each joint's; shape (3, joints)."""
        rest = [0.0] * len(pose)
        return np.array(
            self.call("calculateJacobian", self.tip, [0.0] * 3, pose.tolist(), rest, rest)[0]
        )

    def close(self) -> None:
        """End the physics world; closing twice is harmless."""
        if self.client >= 0:
            pybullet.disconnect(physicsClientId=self.client)
            self.client = -1

    def _way_to(self, link: int) -> list[int]:
        return [*self._way_to(self._tree[link].parent), link] if link >= 0 else []

    def _trace(self) -> list[int]:
        """The links along the skeleton, out and back along each side branch. The base is -1."""
        line, way, shown = [-1], [-1], (*self.indices, self.tip)
        for link in shown:
            onward = [-1, *(each for each in self._way_to(link) if each in shown)]
            while way[-1] not in onward:
                way.pop()
                line.append(way[-1])
            line += onward[len(way) :]
            way = onward
        return line

    def _rotation(self, link: int, at_mass_centre: bool = False) -> Array:
        orientation = self.call("getLinkState", link, 0, 1)[1 if at_mass_centre else 5]
        return np.reshape(pybullet.getMatrixFromQuaternion(orientation), (3, 3))

    def _find_plane(self) -> Array | None:
        plane = np.array([[0.0, 0, 0], [1, 0, 0], [0, 0, -1]])
        for link, joint in enumerate(self._tree):
            if joint.link == "arm_plane":
                plane = np.vstack([self.origins([link]), self._rotation(link).T[:2]])
        axes = [self._rotation(j, True) @ self._tree[j].axis for j in self.indices]
        is_planar = (
            set(self.indices) <= set(self._way_to(self.tip))
            and all(joint.type == pybullet.JOINT_REVOLUTE for joint in self.joints)
            and np.abs(axes @ plane[1:].T).max() < 1e-2  # a right angle is often written as 1.57
        )
        return plane if is_planar else None
