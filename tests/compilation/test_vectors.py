import numba
import numpy as np
import pytest

from seisanneal.compilation._vectors import load, store, total


@numba.njit
def blend(a, b, weight, out):
    vector = load(a[1:], 12) * load(b, 12) - load(b, 12) * weight + 2
    store(out[3:], vector)
    return total(vector)


def test_vectors_compute_as_numpy_does_and_touch_nothing_beside_them():
    a, b, out = np.random.default_rng(0).standard_normal((3, 17), np.float32)
    expected = out.copy()
    expected[3:15] = a[1:13] * b[:12] - b[:12] * 0.3 + 2
    assert blend(a, b, 0.3, out) == pytest.approx(expected[3:15].sum(), rel=1e-5)
    np.testing.assert_allclose(out, expected, atol=1e-6)


@pytest.mark.parametrize("row", [np.zeros(34), np.zeros(34, np.float32)[::2]])
def test_doubles_and_strided_rows_are_refused(row):
    with pytest.raises(numba.TypingError):
        blend(row, row, 0.3, row)
