"""Every exported form runs as `simulate` does."""

import ctypes
import json
import re
import subprocess
from dataclasses import replace
from functools import cache

import casadi
import control
import numpy as np
import pytest
from scipy.io import loadmat

from koopman_app.cli import main
from koopman_id import DataError, Dataset, Functions, Monomials, fit
from test import systems

U = np.random.default_rng(5).uniform(-1, 1, (25, 2))
Y0 = np.array([0.4, -0.3])
ODD = Functions(
    lambda s: {
        "f": casadi.atan2(s["p"], 2 + casadi.fabs(s["q"])) - casadi.sqrt(1 + s["p"] ** 2),
        "g": casadi.fmin(s["p"], 0.2) / casadi.exp(-s["q"]) + casadi.sign(s["q"]),
        "h": casadi.fmax(s["q"], 0) * (9 + s["p"]) ** -1.5,
    }
)
RECIPES = {
    "linear": lambda data: fit(data, "linear", degree=2),
    "bilinear with a past": lambda data: fit(delayed(data, 2), degree=2, delays=1),
    "relifted, with an angle": lambda data: fit(data, degree=2, relift=True, angles=["p"]),
    "nonlinear": lambda data: fit(
        delayed(data, 1), "nonlinear", Monomials(2) + ODD, delays=1, input_delays=2
    ),
    "learned": lambda _: systems.with_hidden_states(),
}


def flat(column):
    return np.array(column).ravel()


def delayed(data, lag):
    episodes = [replace(e, inputs=np.roll(e.inputs, -lag, axis=0)) for e in data.episodes]
    return replace(data.with_episodes(episodes), lag=lag)


@cache
def built(name):
    return RECIPES[name](systems.rescaled(systems.logged(systems.nonlinear), 1, 1, 0.1))


@pytest.fixture(params=RECIPES)
def model(request):
    return built(request.param)


def export(model, tool, out, *flags):
    model.save(file := out.parent / "saved.yaml")
    assert main(["export", str(file), "--to", tool, "--out", str(out), *flags]) == 0


def assert_runs_as_simulate(model, start, step, observe):
    """From rest, and from a past of six measured rows."""
    measured = systems.run(systems.nonlinear, Y0, U)
    for known in (1, 6):
        states = [start(Y0, U[-1])]
        for k, u in enumerate(U, 1):
            states.append(observe(states[-1], u, measured[k]) if k < known else step(states[-1], u))
        outputs = [flat(state)[:2] for state in states]
        expected = model.simulate(measured[:known], U, earlier_input=U[-1])
        np.testing.assert_allclose(outputs, expected, atol=1e-10)


def differences(function, point):
    steps = 1e-6 * np.eye(len(point))
    return np.transpose([(function(point + d) - function(point - d)) / 2e-6 for d in steps])


def test_casadi_files(model, tmp_path):
    export(model, "casadi", tmp_path / "plant.casadi")
    names = ("plant_start", "plant", "plant_observe")
    assert_runs_as_simulate(model, *(casadi.Function.load(f"{tmp_path / n}.casadi") for n in names))


def test_relifting_leaves_only_the_models_own_state_and_takes_symbols():
    model = built("bilinear with a past")
    start, step, observe = (model.to_casadi(f, relift=True) for f in ("start", "step", "observe"))
    x, u = casadi.SX.sym("x", 2 + 2 + 2 + 4), casadi.SX.sym("u", 2)
    inlined = casadi.Function("inlined", [x, u], [step(x, u)])
    assert_runs_as_simulate(replace(model, relift=True), start, inlined, observe)


def test_a_measured_angle_may_wrap():
    model = built("relifted, with an angle")
    state = model.to_casadi("observe")(model.to_casadi("start")([3.1, 0], U[0]), U[0], [-3.1, -6])
    np.testing.assert_allclose(flat(state), [2 * np.pi - 3.1, -6])


def test_c_and_its_jacobians(model, tmp_path):
    names = {
        "output_names": ("a */ b", "??/\nc"),
        "angles": ("a */ b",)[: len(model.embedding.angles)],
    }
    export(replace(model, embedding=replace(model.embedding, **names)), "c", tmp_path / "2 go.c")
    strict = ["-std=c99", "-pedantic", "-Wall", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *strict, "2 go.c", "-lm", "-o", "go.so"], cwd=tmp_path, check=True)
    library = ctypes.CDLL(str(tmp_path / "go.so"))
    size = int(re.search(r"MODEL_2_GO_STATES (\d+)", (tmp_path / "2 go.h").read_text())[1])

    def called(name, *shapes):
        def call(*arguments):
            results = [np.full(shape, np.nan) for shape in shapes]
            arrays = [*map(np.ascontiguousarray, arguments), *results]
            getattr(library, f"model_2_go_{name}")(*(array.ctypes for array in arrays))
            return np.hstack(results)

        return call

    start, step, observe = (called(name, size) for name in ("start", "step", "observe"))
    assert_runs_as_simulate(model, start, step, observe)
    point = np.r_[step(start(Y0, U[0]), U[1]), U[2]]
    jacobians = called("jacobians", (size, size), (size, 2))(point[:size], point[size:])
    expected = differences(lambda p: step(p[:size], p[size:]), point)
    np.testing.assert_allclose(jacobians, expected, atol=1e-7)


def interpreted(path):
    """The assignments of a lifting function, which differ from Python's only in their indices."""
    lines = [line for line in path.read_text().splitlines() if re.match(r"[wz]\(", line)]
    code = compile(re.sub(r"\b([wzxu])\((\d+)\)", r"\1[\2 - 1]", "\n".join(lines)), "m", "exec")
    functions = {name: getattr(np, name) for name in ("sin", "cos", "tanh", "exp", "sqrt", "sign")}

    def lift(x, u):
        scope = {"x": x, "u": u, "w": {}, "z": {}, "atan2": np.arctan2, "power": np.power}
        exec(code, functions | scope)
        return np.array(list(scope["z"].values()))

    return lift


def test_matlab_matrices_and_lifting(model, tmp_path):
    export(model, "matlab", tmp_path / "plant.mat")
    saved, lift = loadmat(tmp_path / "plant.mat"), interpreted(tmp_path / "plant_lift.m")
    A, B, H, C = (saved[name] for name in "ABHC")
    assert (saved["Ts"], saved["lag"], saved["kind"]) == (0.1, model.lag, model.kind)
    x = flat(model.to_casadi("start")(Y0, U[0]))[: saved["state_names"].size]
    expected = model.simulate(Y0, U)
    z = lift(x, U[0])
    if model.kind == "nonlinear":
        np.testing.assert_allclose((A @ z)[:2], expected[1], atol=1e-10)
        return
    for k in range(1 if saved["relift"] else len(U)):
        u = U[max(k - model.lag, 0)]
        z = A @ z + B @ u + (H @ u @ z if H.size else 0)
        np.testing.assert_allclose(C @ z, expected[k + 1], atol=1e-10)


def test_python_control_gives_the_response_to_small_inputs(model):
    model = replace(model, relift=True)
    linear = model.linearize(Y0, U[0])
    system = control.ss(*linear)
    assert system.dt == 0.1
    state, step = linear.state, model.to_casadi()
    np.testing.assert_allclose(linear.drift, flat(step(state, U[0])) - state, atol=1e-12)
    expected = differences(lambda p: flat(step(p[:-2], p[-2:])), np.r_[state, U[0]])
    np.testing.assert_allclose(np.c_[system.A, system.B], expected, atol=1e-7)

    held = model.linearize(Y0)
    assert np.abs(held.drift).max() < 1e-4
    rest, moved = (model.simulate(Y0, held.inputs + size * U, held.inputs) for size in (0, 1e-6))
    response = control.forced_response(control.ss(*held), U=U.T).outputs.T
    np.testing.assert_allclose(response, (moved - rest)[:-1] / 1e-6, atol=1e-3)


def test_the_linearization_is_the_true_systems_and_an_lqr_takes_it():
    linear = fit(systems.logged(systems.bilinear), degree=1, ridge=0).linearize(Y0)
    u = linear.inputs
    np.testing.assert_allclose(systems.bilinear(Y0, u), Y0, atol=1e-9)
    np.testing.assert_allclose(linear.A, systems.A + np.tensordot(u, systems.H, 1), atol=1e-9)
    np.testing.assert_allclose(linear.B, systems.B + (systems.H @ Y0).T, atol=1e-9)
    assert np.abs(control.dlqr(control.ss(*linear), np.eye(2), np.eye(2))[2]).max() < 1


def test_one_output_and_one_input():
    y = systems.run(lambda y, u: 0.5 * y + u, [0.0], U[:, :1])
    linear = fit(Dataset.from_arrays(y, U[:, 0], 0.1), "linear", degree=1, ridge=0).linearize(2.0)
    np.testing.assert_allclose([linear.A.item(), linear.B.item(), *linear.inputs], [0.5, 1, 1])


@pytest.mark.parametrize("outputs", [[1, 2, 3], [np.nan, 0], [[1, 2], [3, 4]], [1e300, 1e300]])
def test_a_bad_operating_point_is_refused(outputs):
    with pytest.raises(DataError, match="outputs"):
        built("linear").linearize(outputs)


def test_a_folder_takes_the_models_name_and_the_model_is_never_overwritten(tmp_path, capsys):
    built("linear").save(file := tmp_path / "arm.yaml")
    assert main(["export", str(file), "--to", "c", "--out", f"{tmp_path}/new/", "--json"]) == 0
    files = json.loads(capsys.readouterr().out)["files"]
    assert files == [f"{tmp_path}/new/arm.c", f"{tmp_path}/new/arm.h"]
    assert main(["export", str(file), "--to", "c", "--out", str(file)]) == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["arm.yaml", "new"]


@pytest.mark.parametrize(
    ("tool", "out", "names"),
    [("c", "arm.h", {"arm.c", "arm.h"}), ("matlab", "arm.m", {"arm.mat", "arm_lift.m"})],
)
def test_a_header_or_a_script_is_not_taken_for_the_main_file(tmp_path, tool, out, names):
    export(built("linear"), tool, tmp_path / out)
    assert {path.name for path in tmp_path.iterdir() if path.suffix != ".yaml"} == names
