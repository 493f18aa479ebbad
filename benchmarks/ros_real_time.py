"""The block M with simulator, controller and reference as processes: real time against lockstep."""

import re

from benchmarks.common import PLANT
from benchmarks.ros_arm import controller_parameters, model_file, quiet_graph

METHODS = ("kbmpc", "rti")


def track(method: str, lockstep: bool) -> tuple[float, int]:
    """The mean error in metres and the missed deadlines, as the reference node reports them."""
    with quiet_graph() as (graph, folder):
        parameters = controller_parameters(model_file(folder), controller=method, lockstep=lockstep)
        graph.start("arm_sim simulator", {"plant": PLANT.name, "lockstep": lockstep})
        graph.start("koopman_mpc controller", parameters)
        reference = graph.start("koopman_mpc reference", {"exit_when_done": True})
        assert graph.wait_for_exit(reference) == 0
        [(error, missed)] = re.findall(r"mean error (\S+),.*; (\d+) missed", reference.log)
    return float(error), int(missed)


def main() -> None:
    """Print both errors and their ratio."""
    print("Mean error on the block M over ROS (target: real time within 25% of lockstep)")
    print(f"  {'method':8}{'lockstep mm':>13}{'real time mm':>14}{'ratio':>8}{'missed':>8}")
    for method in METHODS:
        (ideal, _), (real, missed) = track(method, lockstep=True), track(method, lockstep=False)
        print(f"  {method:8}{ideal * 1e3:13.2f}{real * 1e3:14.2f}{real / ideal:8.2f}{missed:8}")


if __name__ == "__main__":
    main()
