"""NumPy and MATLAB files in the shapes that people save."""

from functools import partial

import hdf5storage
import numpy as np
import pytest
from scipy.io import savemat

from koopman_core.errors import DataError
from koopman_id.readers import read_data
from test.id.logs import assert_episodes, run, said

(Y, U), (Y2, U2), (Y3, U3) = run(30), run(30, seed=1), run(20, seed=2)
T = np.arange(30) * 0.05


def cell(*items):
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def save_7_3(path, variables):
    path.unlink(missing_ok=True)
    hdf5storage.savemat(str(path), variables, store_python_metadata=False)


WRITERS = {"v7.mat": partial(savemat, do_compression=True), "v7.3.mat": save_7_3}


@pytest.fixture(params=["log.npz", *WRITERS])
def save(request, tmp_path):
    def save(**variables):
        path = tmp_path / request.param
        WRITERS[path.name](path, variables) if path.name in WRITERS else np.savez(path, **variables)
        return path

    return save


@pytest.mark.parametrize(
    "variables",
    [
        {"t": T, "y": Y, "u": U},
        {"time": T[None], "Y": Y.T, "U": U.T},
        {"t": T, "x": Y, "u": U[:-1, 0]},
        {"t": T[:-1], "y": Y[:-1], "u": U[:-1], "gains": np.eye(3), "who": "Kim"},
        {"outputs": Y, "inputs": U, "dt": 0.05},
        {"y": Y, "u": U, "Fs": 20},
        {"t": T.astype(np.float32), "y": Y, "u": U},
        {"t": 1_700_000_000_000_000_000 + np.arange(30) * 50_000_000, "y": Y, "u": U},
    ],
    ids=lambda variables: ",".join(variables),
)
def test_usual_variables_need_no_options(save, variables):
    rows = 29 if "who" in variables else 30
    assert_episodes(read_data(save(**variables)), (Y[:rows], U))


def test_variables_and_their_columns_are_chosen_by_name(save):
    path = save(clock=T, q=Y, tau=U, q_names=["angle", "speed"])
    whole = read_data(path, outputs="q", inputs="tau", time="clock")
    assert whole.output_names == ("angle", "speed")
    assert_episodes(whole, (Y, U))
    assert_episodes(read_data(path, outputs="speed", inputs="tau"), (Y[:, 1], U))


def test_a_variable_on_its_own_clock_is_held(save):
    data = read_data(save(t=T, y=Y, t_u=T[::3], u=U[::3]))
    assert_episodes(data, (Y, U[::3].repeat(3)))


def test_a_variable_of_another_length_is_named(save):
    with pytest.raises(DataError, match=r"do not have its 30 samples: u \(10, 1\)"):
        read_data(save(t=T, y=Y, u=U[:10]))


def test_each_part_is_read_alone(save):
    path = save(y_train=Y, u_train=U, y_test=Y3, u_test=U3, Ts=0.05)
    assert_episodes(read_data(path), (Y, U))
    held_out = read_data(path, part="val")
    assert_episodes(held_out, (Y3, U3))
    assert said(held_out, "part 'test'")
    with pytest.raises(DataError, match="no part 'train', only val"):
        read_data(save(y_val=Y, u_val=U, dt=0.05))


def test_an_infinity_is_located(save):
    y = Y.copy()
    y[6, 1] = np.inf
    with pytest.raises(DataError, match="row 7, column 'y2' is inf"):
        read_data(save(t=T, y=y, u=U))


def test_a_damaged_file_is_refused(save):
    path = save(t=T, y=Y, u=U)
    whole = path.read_bytes()
    for length in (10, 150, len(whole) // 2, len(whole) - 20):
        path.write_bytes(whole[:length])
        with pytest.raises(DataError, match="not a whole"):
            read_data(path)


def test_numpy_episodes(tmp_path):
    path = tmp_path / "log.npz"
    np.savez(path, t=T, y=[Y, Y2], u=[U[:-1, 0], U2[:-1, 0]])
    assert_episodes(read_data(path), (Y, U), (Y2, U2))
    np.savez(path, t=[T, T], y=[Y[:, 0], Y2[:, 0]], u=[U[:, 0], U2[:, 0]])
    assert_episodes(read_data(path), (Y[:, 0], U), (Y2[:, 0], U2))
    np.savez(path, y=np.vstack([Y, Y3]), u=np.vstack([U, U3]), episode=[4] * 30 + [9] * 20)
    assert_episodes(read_data(path, dt=0.05), (Y, U), (Y3, U3))


def test_a_lone_matrix_goes_by_number(tmp_path):
    np.save(tmp_path / "log.npy", np.column_stack([T, Y, U]))
    assert_episodes(read_data(tmp_path / "log.npy", outputs=["2", "3"], inputs="4"), (Y, U))


def test_pickles_are_never_loaded(tmp_path):
    np.savez(tmp_path / "log.npz", y=cell(Y, Y3), u=cell(U, U3), dt=0.05)
    with pytest.raises(DataError, match="y, u as pickled objects"):
        read_data(tmp_path / "log.npz")


@pytest.mark.parametrize(
    "variables",
    [
        {"y": cell(Y, Y2), "u": cell(U, U2), "Ts": 0.05},
        {"runs": cell({"t": T, "y": Y, "u": U}, {"t": T, "y": Y2, "u": U2})},
        {"data": np.array([(T, Y, U), (T, Y2, U2)], dtype=[(name, object) for name in "tyu"])},
        {"log": {"t": T, "y": np.dstack([Y, Y2]), "u": np.dstack([U, U2])}},
    ],
    ids=["cells", "cell of structs", "struct array", "pages in a struct"],
)
@pytest.mark.parametrize("name", WRITERS)
def test_matlab_episodes(tmp_path, variables, name):
    WRITERS[name](tmp_path / name, variables)
    assert_episodes(read_data(tmp_path / name), (Y, U), (Y2, U2))


def test_a_matlab_7_3_header_alone_is_refused(tmp_path):
    (tmp_path / "log.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM" + bytes(400))
    with pytest.raises(DataError, match="not a whole MATLAB file"):
        read_data(tmp_path / "log.mat")


def test_matlab_episodes_in_numpy_order_or_in_columns(tmp_path):
    savemat(tmp_path / "log.mat", {"t": T, "y": [Y, Y2], "u": [U, U2]})
    assert_episodes(read_data(tmp_path / "log.mat"), (Y, U), (Y2, U2))
    columns = {"t": np.c_[T, T], "y": np.c_[Y[:, 0], Y2[:, 0]], "u": np.c_[U, U2]}
    savemat(tmp_path / "log.mat", columns)
    assert_episodes(read_data(tmp_path / "log.mat"), (Y[:, 0], U), (Y2[:, 0], U2))


def test_simulinks_structures_with_time_need_no_flags(tmp_path):
    logs = {
        name: {"time": T[:, None], "signals": {"values": v, "dimensions": v.shape[1], "label": ""}}
        for name, v in {"y": Y, "u": U}.items()
    }
    savemat(tmp_path / "log.mat", logs)
    assert_episodes(read_data(tmp_path / "log.mat"), (Y, U))
