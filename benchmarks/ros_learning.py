"""The learner on the simulator's seven-joint arm in real time: does fitting cost it a period?"""

import re

import numpy as np
from std_msgs.msg import Float64MultiArray

from arm_sim import Arm, get_plant
from benchmarks.ros_arm import quiet_graph
from koopman_core.nodes.topics import sending_time

COMMANDS, PERIOD = 2500, 0.02


def main() -> None:
    """Print the node's own count, and the intervals between its commands as another sees them."""
    with Arm(get_plant("iiwa")) as arm:
        (low, high), (least, most) = arm.rating.inputs.tolist(), arm.rating.poses.tolist()
        names = arm.output_names[:14]
    settings = {"outputs": names, "bounded_outputs": names[:7], "sample_time": PERIOD}
    settings |= {"input_min": low, "input_max": high, "output_min": least, "output_max": most}
    settings |= {"snapshots": COMMANDS, "measurement_timeout": 0.25, "wait_for": ["probe"]}
    sent: list[int] = []
    with quiet_graph() as (graph, _):
        graph.node.create_subscription(
            Float64MultiArray, "command", lambda _, info: sent.append(sending_time(info)), 1000
        )
        graph.start("arm_sim simulator", {"plant": "iiwa"})
        learner = graph.start("koopman_mpc learner", settings)
        graph.wait_until(lambda: learner.returncode is not None, "the end of the run", 600)
        assert learner.returncode == 0
        missed = re.findall(r"(\d+) missed", learner.log)[-1]
    intervals = np.percentile(np.diff(sent[:COMMANDS]) / 1e6, [50, 99, 100])
    print(f"{missed} of {COMMANDS} periods of {PERIOD * 1e3:g} ms were missed")
    print("between two commands: median {:.1f} ms, 99% {:.1f}, most {:.1f}".format(*intervals))


if __name__ == "__main__":
    main()
