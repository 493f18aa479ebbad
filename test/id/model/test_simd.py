import itertools

import numpy as np

from koopman_core.compiled import compiled
from koopman_id.model.kernels.simd import multiply


@compiled()
def product_of(left, right, product):
    multiply(left, right, product)


def test_the_product_is_numpys_at_every_remainder_and_stays_inside_its_array():
    random = np.random.default_rng(0)
    for rows, terms, columns in itertools.product(range(1, 8), (1, 5), range(1, 10)):
        left, right = random.normal(size=(rows, terms)), random.normal(size=(terms, columns))
        guarded = np.full((rows + 2, columns), np.nan)
        product_of(left, right, guarded[1:-1])
        np.testing.assert_allclose(guarded[1:-1], left @ right, atol=1e-14)
        assert np.isnan(guarded[[0, -1]]).all()
