"""What the benchmarks share: the arm's data, the block M, and timing."""

import os
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from arm_sim import Arm, collect, get_plant
from koopman_app.tracking import arm_problem, track
from koopman_core.arrays import Array
from koopman_id import Dataset, Model
from koopman_mpc import Controller, Problem, block_m, realtime

PLANT = get_plant("arm")
ROUNDS = 7
SAME_COST = {"horizon": 10, "input_change_weight": 1e-5}  # the paper's, for all controllers
PUBLIC_DATA = Path(os.environ.get("KOOPMAN_DATA", Path(__file__).parents[2] / "shared" / "data"))


class Lap(NamedTuple):
    """The error and the duration of every step along the block M."""

    errors: Array
    seconds: Array


@cache
def arm_data() -> Dataset:
    return collect(PLANT, 12_000, seed=0)


def problem(**settings: Any) -> Problem:
    return arm_problem(PLANT, block_m(), **SAME_COST | settings)


def draw_m(model: Model, method: str, **settings: Any) -> Lap:
    with Arm(PLANT) as arm:
        run = track(arm, Controller(model, problem(**settings), method), block_m())
    return Lap(run.errors, run.step_seconds)


def in_turns(contenders: dict[str, Callable[[], Lap]]) -> dict[str, Lap]:
    """Each contender's errors and step times, with a row for each round.

    On a shared machine the neighbours come and go, so all take turns through the same minutes.
    """
    rounds = [{name: run() for name, run in contenders.items()} for _ in range(ROUNDS)]
    return {name: Lap(*np.stack([laps[name] for laps in rounds], axis=1)) for name in contenders}


def draw_m_with(step: Callable[[Array, Array], Array], horizon: int = 10) -> Lap:
    """With any function from (measurement, reference) to a command."""
    reference, ahead = block_m(), PLANT.sample_time * np.arange(1, horizon + 1)
    errors, seconds = [], []
    with Arm(PLANT) as arm, realtime():
        for now in PLANT.sample_time * np.arange(301):
            outputs, window = arm.measure(), reference.sample(now + ahead)
            errors.append(np.linalg.norm(outputs[-2:] - reference.sample(now)))
            began = time.perf_counter()
            command = step(outputs, window)
            seconds.append(time.perf_counter() - began)
            arm.step(command)
    return Lap(np.array(errors), np.array(seconds))


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    """Of so many calls, after one to warm up."""
    work()
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds))
