"""Changing a running controller: how long each change takes, and how long a command waits."""

import time

from koopman_control.msg import ControllerStatus

from benchmarks.common import PLANT
from benchmarks.ros_arm import controller_parameters, model_file, quiet_graph


def main() -> None:
    """Print, for each change, the longest step and the deadlines missed while it was made."""
    rows = []
    with quiet_graph() as (graph, folder):
        bilinear, nonlinear = model_file(folder), model_file(folder, "nonlinear")
        largest = model_file(folder, "linear", 6)
        changes = {
            "weights": {"input_change_weight": [1e-3]},
            "bounds": {"input_max": [2.5]},
            "method, to rti": {"controller": "rti"},
            "model, to linear degree 6": {"model": largest, "controller": "kmpc"},
            "model, to nonlinear with knmpc": {"model": nonlinear, "controller": "knmpc"},
            "model, back to bilinear": {"model": bilinear, "controller": "kbmpc"},
        }
        graph.start("koopman_mpc controller", controller_parameters(bilinear, controller="kbmpc"))
        graph.start("arm_sim simulator", {"plant": PLANT.name})
        statuses = graph.listen(ControllerStatus, "controller/status")
        graph.wait_until(lambda: len(statuses) > 40)
        for name, change in changes.items():
            first, began = len(statuses) - 1, time.perf_counter()
            assert graph.set_parameters("controller", change).successful
            seconds, last = time.perf_counter() - began, len(statuses) + 3
            graph.wait_until(lambda last=last: len(statuses) > last)
            longest = max(status.step_seconds for status in statuses[first + 1 :])
            missed = statuses[-1].missed_deadlines - statuses[first].missed_deadlines
            rows.append(f"  {name:32}{seconds:9.2f}{longest * 1e3:17.1f}{missed:8}")
    print(f"Changes to a running controller (period {PLANT.sample_time * 1e3:g} ms)")
    print(f"  {'change':32}{'takes s':>9}{'longest step ms':>17}{'missed':>8}", *rows, sep="\n")


if __name__ == "__main__":
    main()
