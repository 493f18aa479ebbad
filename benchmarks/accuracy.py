"""What `--auto` and the default controller reach, on the arms and on two hardware logs."""

import time

import numpy as np

from arm_sim import Arm, Plant, collect, get_plant
from benchmarks.common import PLANT, PUBLIC_DATA, arm_data
from benchmarks.field import compare_verdict
from koopman_app.tracking import Run, arm_problem, track
from koopman_id import Dataset, Model, auto_fit, fit, read_data, validate
from koopman_mpc import Controller, Reference, block_m

M = block_m()
TURN = np.linspace(0, 2 * np.pi, 271)


def shape(x: np.ndarray, y: np.ndarray) -> Reference:
    """Reached from the hanging pose in 1.5 s, then drawn in 13.5 s."""
    times = np.r_[0, np.linspace(1.5, 15, len(x))]
    return Reference(M.names, times, np.vstack([[0, 1], np.c_[x, y]]))


SHAPES = {
    "block M": M,
    "mirrored M": Reference(M.names, M.times, M.values * [-1, 1]),
    "circle, left": shape(-0.4 + 0.22 * np.cos(2 * TURN), 0.5 + 0.22 * np.sin(2 * TURN)),
    "circle, high": shape(0.55 + 0.2 * np.cos(TURN), 0.05 + 0.2 * np.sin(TURN)),
    "figure of eight": shape(0.1 + 0.45 * np.sin(TURN), 0.6 + 0.15 * np.sin(2 * TURN)),
}


def search(name: str, data: Dataset, test: Dataset) -> Model:
    began = time.perf_counter()
    selection = auto_fit(data)
    print(f"{name}, {time.perf_counter() - began:.0f} s: {selection.ranking[0].description}")
    compare_verdict(selection, test)
    return selection.model


def control(plant: Plant, model: Model) -> None:
    def run(reference: Reference, payload: float = 0, noise: float = 0, delay: int = 0) -> Run:
        problem = arm_problem(plant, reference, sensor_noise=noise, delay=delay)
        with Arm(plant, payload, noise, delay) as arm:
            return track(arm, Controller(model, problem), reference)

    runs = {name: run(reference) for name, reference in SHAPES.items()}
    errors = {name: result.mean_error for name, result in runs.items()}
    errors["50 g payload"] = run(M, payload=0.05).mean_error
    point = Reference(M.names, [0, 10], [[0.45, 0.35]] * 2)
    errors["payload, holding (worst of the 10th s)"] = run(point, payload=0.05).errors[-20:].max()
    errors["1 mm noise, one step of delay"] = run(M, noise=1e-3, delay=1).mean_error
    for name, error in errors.items():
        print(f"  {name:40}{error * 1e3:8.3f} mm")
    print(f"  {'median step':40}{runs['block M'].step_us_median:8.0f} us", flush=True)


def published_arm() -> None:
    train, val = (
        read_data(PUBLIC_DATA / "published_arm" / f"{part}.csv") for part in ("train", "val")
    )
    model = search("published_arm", train, val)
    print(f"  {'normalized free-run error':40}{validate(model, val).normalized_error:8.4f}")
    control(get_plant("arm_servo"), model)


def hardware() -> None:
    rig = read_data(PUBLIC_DATA / "hardware" / "faster.csv", inputs=["u"], outputs=["y"])
    (log,) = rig.episodes
    first, second = (
        rig.with_episodes([half]) for half in (log[: len(log) // 2], log[len(log) // 2 :])
    )
    error = validate(search("faster.csv", first, second), second).rmse
    print(f"  {'RMSE on the second half':40}{error:8.4f}")

    signals = {"inputs": ["plant_input"], "outputs": ["theta", "alpha"]}
    first, second = (
        read_data(PUBLIC_DATA / "hardware" / f"qube_{i}.csv", **signals) for i in (1, 2)
    )
    models = {
        "": search("qube", first, second),
        ", linear without delays": fit(first, "linear", degree=1),
    }
    for name, model in models.items():
        print(f"  {f'RMSE over 25 steps{name}':40}{validate(model, second, 25).rmse:8.4f}")


def main() -> None:
    control(get_plant("arm"), search("arm", arm_data(), collect(PLANT, 2000, seed=1)))
    if PUBLIC_DATA.is_dir():
        published_arm()
        hardware()
    else:
        print(f"skipped the public data, which is not at {PUBLIC_DATA}; set KOOPMAN_DATA")


if __name__ == "__main__":
    main()
