"""The programs that show a simulated arm in rviz, as far as this machine has them."""

import os
from pathlib import Path
from xml.etree import ElementTree

from arm_sim.plants import Plant
from koopman_app.graph.plan import Stage
from koopman_app.graph.program import Program, shared_file

_CLICK_AREA = 2.4  # Metres across: a little more than the arm can reach.


def viewer(plant: Plant, wanted: str, lockstep: bool) -> tuple[Stage, tuple[str, ...]]:
    """The programs for `wanted` = true, false or auto, and a note on each that is left out."""
    if wanted == "false":
        return (), ()
    urdf, time = plant.urdf.read_text(encoding="utf-8"), {"use_sim_time": lockstep}
    frames = {
        "frame": "arm_plane",
        "fixed_frame": "world",
        "frame_pose": _plane_pose(urdf),
        "click_area": _CLICK_AREA,
    }
    visualizer = Program("koopman_mpc", "visualizer", frames, optional=True)
    configuration = shared_file(Path("config", "arm.rviz"))
    rviz = Program("rviz2", "rviz2", time, arguments=("-d", str(configuration)), optional=True)
    links = Program(
        "robot_state_publisher",
        "robot_state_publisher",
        {"robot_description": urdf, **time},
        optional=True,
    )
    if not rviz.locate():
        return (visualizer,), ("rviz2 is not installed; going on without it",)
    if wanted == "auto" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return (visualizer,), ("there is no display; going on without rviz",)
    if not links.locate():
        note = "robot_state_publisher is not installed; rviz will not show the arm's links"
        return (visualizer, rviz), (note,)
    return (visualizer, links, rviz), ()


def _plane_pose(urdf: str) -> list[float]:
    """x, y, z, roll, pitch and yaw of the joint that carries arm_plane."""
    [origin] = ElementTree.fromstring(urdf).findall("joint/child[@link='arm_plane']/../origin")
    return [float(word) for name in ("xyz", "rpy") for word in origin.get(name, "0 0 0").split()]
