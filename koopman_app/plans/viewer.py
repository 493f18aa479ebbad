"""The programs that show a simulated arm in rviz, as far as this machine has them."""

import os
from pathlib import Path
from xml.etree import ElementTree

from koopman_app.plans.plan import Stage
from koopman_app.plans.program import Program, shared_file

_CLICK_AREA = 2.4  # Metres across: a little more than the arm can reach.


def viewer(
    urdf: str, wanted: str, simulated_time: bool, clicks: bool = True
) -> tuple[Stage, tuple[str, ...]]:
    """The programs for `wanted` = true, false or auto, and a note on each that is left out.

    Args:
        urdf: The robot's description as text; empty if there is none.
    """
    if wanted == "false":
        return (), ()
    time = {"use_sim_time": simulated_time}
    frames: dict[str, object] = {"fixed_frame": "world", "click_area": _CLICK_AREA * clicks}
    if pose := _plane_pose(urdf):
        frames |= {"frame": "arm_plane", "frame_pose": pose}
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
    if not urdf:
        return (visualizer, rviz), ("there is no robot_description; rviz will show no links",)
    if not links.locate():
        note = "robot_state_publisher is not installed; rviz will not show the arm's links"
        return (visualizer, rviz), (note,)
    return (visualizer, links, rviz), ()


def _plane_pose(urdf: str) -> list[float]:
    """x, y, z, roll, pitch and yaw of the joint that carries arm_plane, if there is one."""
    try:
        [origin] = ElementTree.fromstring(urdf).findall("joint/child[@link='arm_plane']/../origin")
    except (ElementTree.ParseError, ValueError):
        return []
    return [float(word) for name in ("xyz", "rpy") for word in origin.get(name, "0 0 0").split()]
