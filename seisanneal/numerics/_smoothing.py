"""Gaussian averages as sparse matrices."""

import numpy as np
from scipy import sparse

from seisanneal.numerics._arrays import Array


def gaussian_weights(targets: Array, sources: Array, width: float) -> sparse.csr_array:
    """Build the matrix that takes a Gaussian average of samples around each target.

    Args:
        targets: The positions of the averages.
        sources: The evenly spaced positions of the samples. Beyond them, samples count as zero.
        width: The Gaussian's standard deviation, in the same unit. It is cut off at three of those.

    Returns:
        The weights, shape (target, source).
    """
    step = sources[1] - sources[0]
    reach = int(np.ceil(3 * width / step))
    nearest = np.rint((targets - sources[0]) / step).astype(int)
    columns = nearest[:, None] + np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * ((sources[0] + columns * step - targets[:, None]) / width) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    rows, taps = np.nonzero((columns >= 0) & (columns < len(sources)))
    entries = weights[rows, taps].astype(np.float32), (rows, columns[rows, taps])
    return sparse.csr_array(entries, shape=(len(targets), len(sources)))
