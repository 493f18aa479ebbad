"""What the benchmarks share: the arm's data, the block M, and timing."""

import os
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from arm_sim import Arm, collect, get_plant
from koopman_app.tracking import Run, arm_problem, track
from koopman_id import Dataset, Model
from koopman_id.arrays import Array
from koopman_mpc import Controller, Problem, block_m, realtime

PLANT = get_plant("arm")
WATCHING = 5.0  # seconds
PUBLIC_DATA = Path(os.environ.get("KOOPMAN_DATA", Path(__file__).parents[2] / "shared" / "data"))


@cache
def arm_data() -> Dataset:
    return collect(PLANT, 12_000, seed=0)


def problem(**settings: Any) -> Problem:
    return arm_problem(PLANT, block_m(), **settings)


def draw_m(model: Model, method: str, **settings: Any) -> Run:
    with Arm(PLANT) as arm:
        return track(arm, Controller(model, problem(**settings), method), block_m())


def quickest(model: Model, method: str, **settings: Any) -> Run:
    """Of the runs that fit into a few seconds, the one with the least median step.

    On a shared machine the neighbours come and go, and slow a short step to half its speed. A slow
    controller's single run lasts about as long.
    """
    runs, end = [], time.perf_counter() + WATCHING
    while time.perf_counter() < end:
        runs.append(draw_m(model, method, **settings))
    return min(runs, key=lambda run: run.step_us_median)


def draw_m_with(step: Callable[[Array, Array], Array], steps: int = 301) -> tuple[Array, Array]:
    """The errors and step seconds of any function from (measurement, reference) to a command."""
    reference, ahead = block_m(), PLANT.sample_time * np.arange(1, problem().horizon + 1)
    errors, seconds = [], []
    with Arm(PLANT) as arm, realtime():
        for now in PLANT.sample_time * np.arange(steps):
            outputs, window = arm.measure(), reference.sample(now + ahead)
            errors.append(np.linalg.norm(outputs[-2:] - reference.sample(now)))
            began = time.perf_counter()
            command = step(outputs, window)
            seconds.append(time.perf_counter() - began)
            arm.step(command)
    return np.array(errors), np.array(seconds)


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    """Of so many calls, after one to warm up."""
    work()
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds))
