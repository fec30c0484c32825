from itertools import pairwise, product

import numpy as np
import pytest

from seisanneal.seismic.semblance._path_posterior import _NO_CONTRAST, _THICKNESS, _marginals


@pytest.mark.parametrize("seed", range(3))
def test_the_recursion_is_the_sum_over_every_path(seed):
    rng, rows, levels = np.random.default_rng(seed), 5, 6
    likelihood, discounts = rng.uniform(0.1, 1, (rows, levels)), rng.uniform(0.5, 1, 3)
    shifts, prior = rng.integers(-1, 2, (rows, 3)), rng.dirichlet(np.ones(3))
    expected = np.zeros((rows, levels))
    for first, kinds in product(range(levels), product(range(3), repeat=rows - 1)):
        path = first + np.cumsum([0, *shifts[np.arange(1, rows), kinds]])
        if path.min() >= 0 and path.max() < levels:
            weight = np.prod(likelihood[np.arange(1, rows), path[1:]] * discounts[list(kinds)])
            for above, kind in pairwise((_NO_CONTRAST, *kinds)):
                weight *= (kind == above) * (1 - 1 / _THICKNESS) + prior[kind] / _THICKNESS
            expected[np.arange(rows), path] += weight
    found = _marginals(likelihood, shifts.astype(float), prior, discounts)
    np.testing.assert_allclose(found, expected / expected.sum(axis=1, keepdims=True), atol=1e-12)
