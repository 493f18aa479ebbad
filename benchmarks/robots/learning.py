"""One unbroken run under the learner, and then control with the model of its data.

`python -m benchmarks.robots.learning NAME...` runs some of the robots.
"""

import sys
from typing import NamedTuple

import numpy as np

from benchmarks.robots import standard
from benchmarks.robots.rig import control
from koopman_id import auto_fit
from koopman_mpc import Learner, Problem, realtime

ROBOTS = (standard.Reacher, standard.Iiwa, standard.Panda, standard.Rover)


class Run(NamedTuple):
    learner: Learner
    holds: bool  # the robot kept to its limits, and the learner its grip
    seconds: list


def learn(robot, limits, steps, model=None, seed=0, **settings):
    """`limits` has the least and the greatest value of some outputs, by name."""
    least, most = np.array(list(limits.values())).T
    bounds = {"bounded_outputs": tuple(limits), "output_min": least, "output_max": most}
    problem = Problem(input_min=robot.low, input_max=robot.high, **bounds, **settings)
    learner = Learner(robot.outputs, robot.inputs, robot.dt, problem, model, seed)
    random, state, seconds = np.random.default_rng(2), robot.start(), []
    columns = [robot.outputs.index(name) for name in limits]
    with realtime():
        for _ in range(steps):
            step = learner.step(robot.sense(state, random))
            state = robot.step(state, step.command)
            seconds.append(step.seconds)
            bounded = robot.measure(state)[columns]
            if learner.fault or robot.fallen(state) or np.any((bounded < least) | (bounded > most)):
                return Run(learner, False, seconds)
    return Run(learner, True, seconds)


def main(names=()):
    print("| Robot | Steps | Inside its limits | Least coverage | Step, median / most | Error |")
    print("|---|---|---|---|---|---|")
    for robot in (kind() for kind in ROBOTS if kind.__name__ in names or not names):
        learner, holds, seconds = learn(robot, robot.limits, robot.learning_steps)
        error = control(robot, auto_fit(learner.data()).model)[0] if holds else np.inf
        cells = [
            type(robot).__name__,
            f"{len(seconds):,}",
            "yes" if holds else "no",
            f"{min(learner.coverage.values()):.0%}",
            f"{np.median(seconds) * 1e3:.2f} / {max(seconds) * 1e3:.1f} ms",
            f"{error:.2g} {robot.unit}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
