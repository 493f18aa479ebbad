"""The two ways to drive the arm: the paper's text, and what its authors ran."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from koopman_core.errors import SettingError, UnknownNameError
from koopman_core.files import PathLike

THREE_LINKS = Path(__file__).with_name("arm.urdf")


@dataclass(frozen=True)
class Plant:
    """A planar chain of revolute joints and its drive.

    Each joint's torque is `drive - damping * q' - stiffness * q`. The drive is the input `u`,
    or `servo_gain * (u - q)` where that gain is not zero.

    Attributes:
        input_limit: The size of input that excitation and controllers keep to, in N m or rad.
        saturation: The size to which the drive itself clips its input.
        damping: N m s/rad.
        servo_gain: N m/rad.
        stiffness: N m/rad.
        sample_time: Seconds for which an input is held.
        urdf: Geometry and masses.
    """

    name: str
    input_limit: float
    saturation: float
    damping: float
    servo_gain: float = 0.0
    stiffness: float = 1e-5
    sample_time: float = 0.05
    urdf: Path = THREE_LINKS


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
}


def get_plant(name: str, urdf: PathLike | None = None) -> Plant:
    """The plant of that name, with another chain of links if `urdf` is given."""
    if name not in PLANTS:
        raise UnknownNameError("plant", name, PLANTS)
    if not urdf:
        return PLANTS[name]
    if not Path(urdf).is_file():
        raise SettingError(f"there is no URDF file at {urdf}; check the path")
    return replace(PLANTS[name], urdf=Path(urdf).resolve())
