"""The robots to choose from: the paper's arm as described and as run, and a seven-joint arm."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import pybullet_data

from koopman_core.errors import SettingError, UnknownNameError
from koopman_core.files import PathLike

THREE_LINKS = Path(__file__).with_name("arm.urdf")


@dataclass(frozen=True)
class Plant:
    """A body with a fixed base, and its drive.

    Each joint's torque is `drive - damping * q' - stiffness * q`. The drive is the input `u`,
    or `servo_gain * (u - q)` where that gain is not zero. The sizes below are those of a planar
    chain. Any other body takes its limits and damping from its file, and a servo that suits its
    inertia.

    Attributes:
        name: For messages and titles.
        input_limit: The size of input that excitation and controllers keep to, in N m or rad.
        saturation: The size to which the drive itself clips its input.
        damping: N m s/rad.
        servo_gain: N m/rad.
        stiffness: N m/rad.
        sample_time: Seconds for which an input is held.
        urdf: Geometry and masses.
        gravity_compensated: The drive adds the torque that carries the arm, though not a payload.
        home: The middle of the working range of a body that is not planar, in rad or m for each
            joint. Empty picks a pose in which the tip moves freely.
    """

    name: str
    input_limit: float
    saturation: float
    damping: float
    servo_gain: float = 0.0
    stiffness: float = 1e-5
    sample_time: float = 0.05
    urdf: Path = THREE_LINKS
    gravity_compensated: bool = False
    home: tuple[float, ...] = ()


PLANTS = {
    "arm": Plant("arm", input_limit=3.0, saturation=3.0, damping=1.0),
    # The authors' logged set points overshoot their own limit, up to 2.822 rad, with effect.
    "arm_servo": Plant(
        "arm_servo",
        input_limit=7 * math.pi / 8,
        saturation=0.9 * math.pi,
        damping=10.0,
        servo_gain=10.0,
    ),
    "iiwa": Plant(
        "iiwa",
        input_limit=300.0,
        saturation=300.0,
        damping=0.5,
        sample_time=0.02,
        urdf=Path(pybullet_data.getDataPath(), "kuka_iiwa", "model.urdf"),
        gravity_compensated=True,
        home=(0.0, 0.8, 0.0, -1.3, 0.0, 0.6, 0.0),
    ),
}


def get_plant(name: str, urdf: PathLike | None = None) -> Plant:
    """One of the plants that come with the simulator.

    Args:
        name: "arm" takes efforts, "arm_servo" set points, and "iiwa" efforts under gravity
            compensation.
        urdf: A file with another body for that drive.

    Returns:
        The plant.

    Raises:
        SettingError: There is no such plant or file.
    """
    if name not in PLANTS:
        raise UnknownNameError("plant", name, PLANTS)
    if not urdf:
        return PLANTS[name]
    if not Path(urdf).is_file():
        raise SettingError(f"there is no URDF file at {urdf}; check the path")
    return replace(PLANTS[name], urdf=Path(urdf).resolve(), home=())
