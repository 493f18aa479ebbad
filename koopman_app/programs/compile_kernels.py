"""Compiles the numerical kernels ahead of their first use, by fitting and controlling a toy."""

import numpy as np

from koopman_app.plans.arguments import KINDS
from koopman_id import Dataset, auto_fit, fit, validate
from koopman_mpc import Controller, Learner, Problem

_SAMPLES = 300  # Enough to determine a small model; the machine code does not depend on it.


def main() -> None:
    """Run every method once. Kernels that are cached already are only loaded."""
    inputs = np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, 2))
    outputs = np.zeros((_SAMPLES, 2))
    for k in range(_SAMPLES - 1):
        outputs[k + 1] = 0.9 * np.sin(outputs[k]) + 0.1 * inputs[k]
    data = Dataset.from_arrays(outputs, inputs, 0.1)
    auto_fit(data, budget=5, jobs=1)
    bounded = Problem(
        input_rate=(5.0,), bounded_outputs=data.output_names, output_max=(0.1,), delay=1
    )
    for method, kind in KINDS.items():
        model = fit(data, kind, degree=2, refine=2)
        validate(model, data)
        for problem in (Problem(), bounded):
            controller = Controller(model, problem, method)
            for measurement in outputs[:3]:
                controller.step(measurement, [0.2, 0.0])
    Learner(data.output_names, data.input_names, 0.1, Problem(input_min=(-1,), input_max=(1,)))


if __name__ == "__main__":
    main()
