import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from seisanneal.seismic.semblance._panel_grid import mixed_rows, pooled_rows

SIZES = st.integers(1, 19)


@given(SIZES, SIZES, SIZES, st.integers(0, 99))
def test_mixed_rows_are_the_matrix_product(rows, sources, columns, seed):
    rng = np.random.default_rng(seed)
    weights = rng.random((rows, sources), np.float32) * (rng.random((rows, sources)) < rng.random())
    panel = rng.random((sources, columns))
    np.testing.assert_allclose(mixed_rows(sparse.csr_array(weights), panel), weights @ panel, 1e-5)


@given(SIZES, SIZES, SIZES, st.integers(0, 99))
def test_pooled_rows_are_the_weighted_sum(count, rows, columns, seed):
    rng = np.random.default_rng(seed)
    shares = rng.random((count, rows), np.float32) * (rng.random((count, rows)) < rng.random())
    panels = rng.random((count, rows, columns), np.float32)
    expected = np.einsum("pr,prc->rc", shares, panels)
    np.testing.assert_allclose(pooled_rows(list(panels), shares), expected, 1e-5)
