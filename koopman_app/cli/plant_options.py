"""The flags that choose and disturb the simulated arm."""

from argparse import ArgumentParser

from arm_sim.plants import PLANTS


def add_plant_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("simulated arm")
    add = group.add_argument
    add("--plant", default="arm", choices=PLANTS, help="torque or set-point input (default: arm)")
    add("--urdf", metavar="FILE", help="another planar chain of links")
    add("--payload", type=float, default=0.0, metavar="KG", help="mass at the end effector")
    add("--noise", type=float, default=0.0, metavar="M", help="deviation of each measured output")
    add("--delay", type=int, default=0, metavar="STEPS", help="samples before a command acts")
    add("--seed", type=int, default=0, help="for all that is random (default: 0)")
