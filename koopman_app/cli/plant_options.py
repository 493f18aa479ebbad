"""The flags that choose and disturb the simulated arm."""

from argparse import ArgumentParser

from arm_sim.plants import PLANTS


def add_plant_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("simulated arm")
    add = group.add_argument
    add("--plant", default="arm", choices=PLANTS, help="the robot and its drive (default: arm)")
    add("--urdf", metavar="FILE", help="another body with a fixed base, for that drive")
    add("--payload", type=float, default=0.0, metavar="KG", help="mass at the tip")
    add("--noise", type=float, default=0.0, metavar="SD", help="deviation of each measured output")
    add("--delay", type=int, default=0, metavar="STEPS", help="samples before a command acts")
    add("--seed", type=int, default=0, help="for all that is random (default: 0)")
