"""A long real-time run, the block M over and over: memory, missed deadlines and alarms."""

import argparse
import os
import time
from collections import Counter
from pathlib import Path

from koopman_control.msg import ControllerStatus
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import MarkerArray

from benchmarks.common import PLANT
from benchmarks.ros_arm import controller_parameters, model_file, quiet_graph
from koopman_mpc import Reference, block_m
from koopman_mpc.nodes.references import to_message

READINGS = 5


def resident_megabytes(pid: int) -> float:
    """The memory that a process occupies."""
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def main(seconds: float = 600.0) -> None:
    """Print the memory at even intervals, and the counts at the end."""
    counts: Counter[str] = Counter()
    # With a second's lead, so that each round begins with a move back to the start.
    lap = to_message(Reference(block_m().names, block_m().times + 1, block_m().values))
    with quiet_graph() as (graph, folder):
        graph.start("koopman_mpc controller", controller_parameters(model_file(folder)))
        graph.start("koopman_mpc visualizer")
        graph.start("arm_sim simulator", {"plant": PLANT.name})
        references = graph.publisher(JointTrajectory, "reference", subscribers=2)

        def count(status: ControllerStatus) -> None:
            counts["commands"] += 1
            counts["safe commands"] += status.state == ControllerStatus.SAFE
            counts["missed deadlines"] = status.missed_deadlines
            is_doubted = bool(status.reason) and status.state != ControllerStatus.SAFE
            counts["alarms of the monitor"] += is_doubted or status.solver in ("stalled", "fault")
            if status.reason:
                counts[f"times: {status.reason}"] += 1

        graph.node.create_subscription(ControllerStatus, "controller/status", count, 100)
        graph.node.create_subscription(MarkerArray, "markers", lambda _: None, 1, raw=True)
        graph.wait_until(lambda: counts["commands"])
        references.publish(lap)
        graph.node.create_timer(block_m().duration + 1, lambda: references.publish(lap))
        began, memory = time.monotonic(), []
        for reading in range(1, READINGS + 1):
            due = began + seconds * reading / READINGS
            graph.wait_until(lambda due=due: time.monotonic() > due, timeout=2 * seconds)
            memory.append({node.label: resident_megabytes(node.pid) for node in graph.processes})

    print(f"{seconds:g} s in real time: " + ", ".join(f"{n} {what}" for what, n in counts.items()))
    print(f"  resident MB after each {seconds / READINGS:g} s")
    for label in memory[0]:
        print(f"  {label:12}" + "".join(f"{reading[label]:9.1f}" for reading in memory))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float, nargs="?", default=600.0)
    main(parser.parse_args().seconds)
