"""The probe takes the place of rviz2 on the graph, with the topics and QoS of config/arm.rviz."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import yaml
from geometry_msgs.msg import Point, PointStamped
from koopman_control.msg import ControllerStatus
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header, String
from visualization_msgs.msg import Marker, MarkerArray

from koopman_app.plans.arm_tracking import ArmTracking
from koopman_mpc import block_m
from test import ROOT
from test.ros.rig import PATIENT

CONFIG = yaml.safe_load((ROOT / "config" / "arm.rviz").read_text())
MANAGER = CONFIG["Visualization Manager"]
PLUGINS = {part["Class"].split("/")[1]: part for part in MANAGER["Displays"] + MANAGER["Tools"]}


def endpoint(topic):
    """The name and QoS of a topic in the configuration."""
    history, reliability, durability = (
        topic[f"{policy} Policy"].upper().replace(" ", "_")
        for policy in ("History", "Reliability", "Durability")
    )
    return topic["Value"], QoSProfile(
        depth=topic["Depth"],
        history=HistoryPolicy[history],
        reliability=ReliabilityPolicy[reliability],
        durability=DurabilityPolicy[durability],
    )


def points(marker):
    return np.array([[point.x, point.y, point.z] for point in marker.points])


def test_rviz_gets_the_whole_scene_and_a_click_becomes_the_target(graph, tmp_path, arm_models):
    model = arm_models("arm_servo")
    launch = ArmTracking(plant="arm_servo", model=str(model), rviz="true", namespace="left")
    [stage] = launch.plan(tmp_path).stages
    nodes = {}
    for program in stage:
        if program.label == "controller":
            program = replace(program, parameters={**program.parameters, **PATIENT})
        if program.package in ("arm_sim", "koopman_mpc"):
            nodes[program.label] = graph.start(program)
    statuses = graph.listen(ControllerStatus, "left/controller/status")
    graph.wait_until(lambda: statuses and statuses[-1].reference_time > 0.5, "the run to begin")

    def join(topic):
        name, qos = endpoint(topic)
        return f"left/{name}", qos

    descriptions = graph.listen(String, *join(PLUGINS["RobotModel"]["Description Topic"]))
    arrays = graph.listen(MarkerArray, *join(PLUGINS["MarkerArray"]["Topic"]))

    def whole_scene():
        shown = {m.ns: m for a in arrays[-1:] for m in a.markers if m.action == Marker.ADD}
        return shown.keys() == PLUGINS["MarkerArray"]["Namespaces"].keys() and shown

    scene = graph.wait_until(whole_scene, "every marker")
    graph.wait_until(lambda: descriptions, "the robot's description")
    links = {link.get("name") for link in ElementTree.fromstring(descriptions[0].data).iter("link")}
    fixed_frame = MANAGER["Global Options"]["Fixed Frame"]
    assert {marker.header.frame_id for marker in scene.values()} == {"arm_plane"}
    assert {fixed_frame, "arm_plane"} <= links
    np.testing.assert_allclose(points(scene["reference"])[:, :2], block_m().values)
    status = graph.wait_until(lambda: [each for each in statuses if each.prediction])[0]
    assert len(scene["horizon"].points) == 1 + len(status.prediction) / len(status.tracked)
    assert scene["horizon"].points[0] == scene["path"].points[-1] == scene["error"].points[0]
    assert (
        scene["caption"].text
        == f"error {np.linalg.norm(np.diff(points(scene['error']), axis=0)):.2g}"
    )
    assert 0 < scene["caption"].scale.x < scene["caption"].scale.z

    clicks = graph.publisher(PointStamped, *join(PLUGINS["PublishPoint"]["Topic"]))
    header = Header(frame_id=fixed_frame)
    clicks.publish(PointStamped(header=header, point=Point(x=5.0)))
    graph.wait_for_log(nodes["visualizer"], "ignoring a clicked point: it lies outside click_area")
    clicks.publish(PointStamped(header=header, point=Point(x=-0.05, z=0.2)))
    # The URDF hangs the arm 1.1 m above the world's origin, with y pointing down.
    graph.wait_until(lambda: np.allclose(statuses[-1].reference, [-0.05, 0.9]), "the new target")
