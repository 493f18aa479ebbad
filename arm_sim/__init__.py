"""A planar arm in PyBullet, the first robot to try the rest on."""

from arm_sim.arm import Arm
from arm_sim.collection import collect
from arm_sim.plants import Plant, get_plant

__all__ = ["Arm", "Plant", "collect", "get_plant"]
