"""Send a mobile base along a figure of eight, and draw where its odometry says that it went.

python3 examples/figure_eight.py PICTURE.png [WIDTH_IN_METRES]
"""

import signal
import sys

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from matplotlib.figure import Figure
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data

picture, width = sys.argv[1], float(sys.argv[2]) if len(sys.argv) > 2 else 3.0
angle = np.linspace(0, 2 * np.pi, 400)
eight = width * np.c_[np.sin(angle) / 2, np.sin(2 * angle) / 4]

# Only the positions are given, so the controller faces the base along the path and sets the pace.
path = Path()
path.header.frame_id = "odom"
for x, y in eight:
    path.poses.append(pose := PoseStamped())
    pose.pose.position.x, pose.pose.position.y = x, y

rclpy.init()
signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it without a traceback.
node, heard = rclpy.create_node("figure_eight"), []
node.create_subscription(Odometry, "/odom", heard.append, qos_profile_sensor_data)
latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
node.create_publisher(Path, "/path", latched).publish(path)


def position(index=-1):
    place = heard[index].pose.pose.position
    return np.array([place.x, place.y])


passed = []  # How many messages had come at each landmark: through both loops, and back.
radii = [width / 6] * 4 + [width / 30]  # Wide on the way, where one missed would never come again.
for landmark, radius in zip([*eight[50::100], eight[-1]], radii, strict=True):
    while not heard or np.linalg.norm(position() - landmark) > radius:
        rclpy.spin_once(node)
    passed.append(len(heard))
while len(heard) < passed[-1] + 30:  # It comes to rest.
    rclpy.spin_once(node)
rclpy.shutdown()

# The way to the path's start does not count as an error.
driven = np.array([position(index) for index in range(len(heard))])
on_path = driven[np.linalg.norm(driven[: passed[0]], axis=1).argmin() :]
fine = np.linspace(0, 2 * np.pi, 20_000)
curve = width * np.c_[np.sin(fine) / 2, np.sin(2 * fine) / 4]
errors = 1000 * np.array([np.linalg.norm(curve - point, axis=1).min() for point in on_path])
print(f"distance from the path: mean {errors.mean():.1f} mm, max {errors.max():.1f} mm")

figure = Figure(figsize=(7, 5.4), layout="constrained")
floor, chart = figure.subplots(2, height_ratios=(3, 1))
floor.plot(*eight.T, color="0.8", linewidth=6, label="path")
floor.plot(*driven.T, color="C0", linewidth=1.5, label="odometry")
floor.plot(*driven[0], "o", color="C0", label="start")
floor.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
floor.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3, frameon=False)
travelled = np.r_[0, np.cumsum(np.linalg.norm(np.diff(on_path, axis=0), axis=1))]
chart.plot(travelled, errors, color="C0", linewidth=1)
chart.set(xlabel="distance driven (m)", ylabel="error (mm)", ylim=0)
figure.savefig(picture, dpi=110)
