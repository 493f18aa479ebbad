"""Roll-out and Jacobians over ten steps: our Numba loops beside CasADi's generated C."""

import contextlib
import os
import tempfile
import time

import casadi
import numpy as np

from benchmarks.common import arm_data, median_seconds
from koopman_id import Model, fit
from koopman_mpc import realtime
from koopman_mpc.planners.knmpc import step_function
from koopman_mpc.prediction import Predictor

STEPS = 10


def generated(model: Model) -> casadi.Function:
    """One compiled step with its Jacobian, chained over the horizon."""
    y, u = casadi.SX.sym("y", len(model.output_names)), casadi.SX.sym("u", len(model.input_names))
    following = step_function(model)(y, u)
    jacobian = casadi.jacobian(following, casadi.vertcat(y, u))
    step = casadi.Function("step", [y, u], [following, casadi.densify(jacobian)], {"cse": True})
    options = {"jit": True, "compiler": "shell", "jit_options": {"flags": ["-O2", "-march=native"]}}
    return step.mapaccum("horizon", STEPS, options)


def main() -> None:
    model = fit(arm_data(), "nonlinear")
    episode = arm_data().episodes[0]
    start, inputs, predictor = (
        episode.outputs[0],
        episode.inputs[:STEPS],
        Predictor.of(model, STEPS),
    )

    def with_numba() -> None:
        predictor.advance(start, inputs)
        predictor.differentiate(inputs)

    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
        stack.callback(os.chdir, os.getcwd())  # noqa: PTH109
        os.chdir(scratch)  # CasADi compiles in the working directory
        began = time.perf_counter()
        function = generated(model)
        compiling = time.perf_counter() - began
        buffer, with_c = function.buffer()
        outputs, jacobians = (
            np.empty((STEPS, len(start))),
            np.empty_like(predictor.jacobians.swapaxes(1, 2), order="C"),
        )
        for i, (given, result) in enumerate([(start, outputs), (inputs, jacobians)]):
            buffer.set_arg(i, memoryview(given))
            buffer.set_res(i, memoryview(result))
        with realtime():
            numba_seconds, c_seconds = (median_seconds(work, 2000) for work in (with_numba, with_c))
        del function, buffer, with_c
    np.testing.assert_allclose(jacobians.swapaxes(1, 2), predictor.jacobians, atol=1e-8)
    print(f"  Numba        {numba_seconds * 1e6:6.1f} us; compiled once for all models")
    print(f"  generated C  {c_seconds * 1e6:6.1f} us; {compiling:.1f} s to compile for this model")


if __name__ == "__main__":
    main()
