"""A URDF's chain of revolute joints as a PyBullet body."""

import math
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from arm_sim.bullet import pybullet, silenced
from koopman_core.arrays import Array
from koopman_core.errors import SettingError

GRAVITY = 9.81


class _Joint(NamedTuple):
    name: str
    type: int
    link: str
    parent: int


class Chain:
    """The body in a physics world of its own, free of PyBullet's default motors and drag.

    A link ends where the next joint sits. The last one ends at its fixed child link or, without
    one, twice as far out as its mass centre. Ends are given in the link `arm_plane` or, without
    one, along the world's x and down.
    """

    def __init__(self, urdf: Path) -> None:
        _check_xml(urdf)
        with silenced():
            self.client: int = pybullet.connect(pybullet.DIRECT)
        try:
            self._load(urdf)
        except BaseException:
            self.close()
            raise

    def _load(self, urdf: Path) -> None:
        try:
            with silenced():
                self.body: int = pybullet.loadURDF(
                    str(urdf),
                    useFixedBase=True,
                    flags=pybullet.URDF_USE_INERTIA_FROM_FILE,
                    physicsClientId=self.client,
                )
        except pybullet.error as error:
            raise SettingError(f"{urdf} is not a valid URDF; try check_urdf on it") from error
        pybullet.setGravity(0, 0, -GRAVITY, physicsClientId=self.client)

        infos = (self.call("getJointInfo", j) for j in range(self.call("getNumJoints")))
        tree = [_Joint(info[1].decode(), info[2], info[12].decode(), info[16]) for info in infos]
        self.joints = [j for j, joint in enumerate(tree) if joint.type != pybullet.JOINT_FIXED]
        if not self.joints or any(tree[j].type != pybullet.JOINT_REVOLUTE for j in self.joints):
            raise SettingError(f"{urdf} must be a chain of revolute or continuous joints")
        self.joint_names = tuple(tree[j].name for j in self.joints)

        self.call(
            "setJointMotorControlArray",
            self.joints,
            pybullet.VELOCITY_CONTROL,
            forces=[0.0] * len(self.joints),
        )
        for link in range(len(tree)):
            self.call("changeDynamics", link, linearDamping=0, angularDamping=0)

        tips = [j for j, joint in enumerate(tree) if joint.parent == self.joints[-1]]
        self._tip = tips[0] if tips else None
        self._origin, self._axes = np.zeros(3), np.array([[1.0, 0, 0], [0, 0, -1.0]])
        for link, joint in enumerate(tree):
            if joint.link == "arm_plane":
                position, orientation = self.call("getLinkState", link, 0, 1)[4:6]
                rotation = np.reshape(pybullet.getMatrixFromQuaternion(orientation), (3, 3))
                self._origin, self._axes = np.array(position), rotation.T[:2]

    def call(self, function: str, *args: object, **options: object):  # type: ignore[no-untyped-def]
        """Call a PyBullet function on this body."""
        return getattr(pybullet, function)(self.body, *args, physicsClientId=self.client, **options)

    def state(self) -> tuple[Array, Array]:
        """Joint angles and velocities."""
        states = self.call("getJointStates", self.joints)
        return np.array([s[0] for s in states]), np.array([s[1] for s in states])

    def place(self, angles: Array, velocities: Array) -> None:
        """Set the joint angles and velocities."""
        for joint, angle, velocity in zip(self.joints, angles, velocities, strict=True):
            self.call("resetJointState", joint, angle, velocity)

    def link_ends(self) -> Array:
        """x1, y1, x2, y2, ... in metres."""
        links = [*self.joints[1:], self.joints[-1] if self._tip is None else self._tip]
        states = self.call("getLinkStates", links, 0, 1)
        ends = np.array([state[4] for state in states])
        if self._tip is None:
            ends[-1] = 2 * np.array(states[-1][0]) - ends[-1]
        return ((ends - self._origin) @ self._axes.T).ravel()

    def add_payload(self, mass: float) -> None:
        """Fix a point mass, in kg, to the end of the last link."""
        if self._tip is None:
            raise SettingError("a payload needs a link fixed to the end of the URDF's last link")
        own_mass, _, inertia = self.call("getDynamicsInfo", self._tip)[:3]
        self.call("changeDynamics", self._tip, mass=own_mass + mass, localInertiaDiagonal=inertia)

    def least_inertia(self) -> float:
        """The smallest eigenvalue of the mass matrix over a spread of poses, in kg m^2."""
        poses = np.random.default_rng(0).uniform(-math.pi, math.pi, (64, len(self.joints)))
        poses[0] = 0
        masses = [self.call("calculateMassMatrix", pose.tolist()) for pose in poses]
        return float(np.linalg.eigvalsh(masses).min())

    def close(self) -> None:
        """End the physics world; closing twice is harmless."""
        if self.client >= 0:
            pybullet.disconnect(physicsClientId=self.client)
            self.client = -1


def _check_xml(urdf: Path) -> None:
    try:
        ElementTree.parse(urdf)
    except (OSError, ElementTree.ParseError) as error:
        raise SettingError(f"cannot read the URDF {urdf}: {error}") from error
