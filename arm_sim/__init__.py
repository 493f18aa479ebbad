"""Arms in PyBullet, to try the rest on: the paper's, a seven-joint one, or any fixed-base URDF."""

from arm_sim.arm import Arm
from arm_sim.collection import collect
from arm_sim.plants import Plant, get_plant

__all__ = ["Arm", "Plant", "collect", "get_plant"]
