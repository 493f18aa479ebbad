"""Run every benchmark, or those named: `make bench ARGS="controllers scaling"`."""

import argparse
import os
import platform
import subprocess
import sys
from importlib.util import find_spec

BENCHMARKS = (
    "controllers", "acados", "scaling", "backends", "robots", "identification", "accuracy", "field",
    "robots.learning", "ros_learning",
    "ros_latency", "ros_real_time", "ros_changes", "ros_safe_command", "ros_endurance",
)  # fmt: skip


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"unknown benchmark {unknown.pop()}; choose from: {', '.join(BENCHMARKS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = False
    for name in names:
        print(f"\n== {name}", flush=True)
        if name.startswith("ros_") and not find_spec("rclpy"):
            print("skipped: there is no ROS 2 here")
        else:  # each in a process of its own, so that none inherits another's heap or threads
            failed |= subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
