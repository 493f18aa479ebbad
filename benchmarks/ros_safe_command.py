"""How soon the safe command leaves the controller after each kind of event, at the arm's period."""

import math
import signal
import time
from collections.abc import Callable

import numpy as np
from koopman_control.msg import ControllerStatus
from std_srvs.srv import Trigger

from benchmarks.common import PLANT
from benchmarks.ros_arm import quiet_graph
from test.ros.rig import SAFE, Rig, in_state

PERIOD = PLANT.sample_time
ROUNDS, SIGNALS = 20, 5


def settled(rig: Rig) -> Rig:
    """Once it has been holding its place for a while."""
    rig.edit = None
    rig.timer.reset()
    rig.graph.call(Trigger, "controller/resume")
    rig.status(in_state(ControllerStatus.HOLDING))
    rig.idle(15)
    return rig


def periods_to_safety(rig: Rig, event: Callable[[Rig], float]) -> float:
    """From the time that `event` returns until the first safe command is sent."""
    start, began = len(rig.commands), event(rig)
    rig.graph.wait_until(lambda: SAFE in rig.commands[start:])
    return (rig.sent[rig.commands.index(SAFE, start)] - began) / PERIOD


def silence(rig: Rig) -> float:
    """Counted from the last measurement."""
    rig.timer.cancel()
    return rig.measured_at / 1e9


def misreport(rig: Rig, error: float) -> float:
    """Counted from the first false measurement."""
    rig.edit = lambda message: message.position.__setitem__(0, message.position[0] + error)
    rig.idle(1)
    return rig.measured_at / 1e9


def interrupt(rig: Rig) -> float:
    """Counted from the signal."""
    began = time.time()
    rig.controller.send(signal.SIGINT)
    return began


EVENTS = {
    "the measurements stop": silence,
    "a value is NaN": lambda rig: misreport(rig, math.nan),
    "an encoder loses a turn": lambda rig: misreport(rig, math.tau),
}


def main() -> None:
    """Print the median and the longest delay of each."""
    delays: dict[str, list[float]] = {name: [] for name in (*EVENTS, "SIGINT")}
    for _ in range(SIGNALS):
        with quiet_graph() as (graph, folder):
            rig = Rig(graph, folder, {}, PERIOD, hertz=1 / PERIOD)
            for name, event in [*EVENTS.items()] * (ROUNDS // SIGNALS) + [("SIGINT", interrupt)]:
                delays[name].append(periods_to_safety(settled(rig), event))
    print(f"Periods of {PERIOD:g} s until the safe command is sent")
    print(f"  {'':28}{'median':>8}{'longest':>9}")
    for name, periods in delays.items():
        print(f"  {name:28}{np.median(periods):8.2f}{max(periods):9.2f}")


if __name__ == "__main__":
    main()
