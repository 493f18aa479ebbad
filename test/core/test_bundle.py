"""Compiled code must see through a bundle exactly what Python sees in its parts."""

import copy
import gc
from typing import NamedTuple

import numba
import numpy as np
import pytest

from koopman_core.bundle import bound, bundle, bundled


class Parts(NamedTuple):
    matrix: np.ndarray
    pair: tuple
    count: int
    share: float
    is_on: bool
    inner: object


@numba.njit
def read(work, row):
    numbers = work.count, work.share, work.is_on, work.pair[1]
    return work.matrix[row, -1], work.pair[0][-1], work.inner.parts[0].size, *numbers


def parts(matrix):
    return Parts(matrix, (np.arange(3), -0.5), -7, 1e-300, True, bundle(np.zeros((2, 5))))


@pytest.mark.parametrize("view", [np.s_[:], np.s_[::-1, 1::2]], ids=["whole", "strided"])
def test_compiled_code_reads_each_part_and_every_later_change(view):
    matrix = np.arange(12.0).reshape(3, 4)[view]
    reader = bound(read, bundled(parts(matrix)), 0)
    gc.collect()  # The bundle alone keeps its parts alive.
    assert reader(2) == (matrix[2, -1], 2, 10, -7, 1e-300, True, -0.5)
    matrix[2, -1] = 99
    assert reader(2)[0] == 99


def test_a_copy_is_refused_since_it_would_point_at_the_originals_memory():
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.deepcopy(bundle(np.zeros(1)))
